from cahnflow.cli import main

main()
