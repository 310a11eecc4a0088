# Applies to every invocation, beside any --profile.
rerun-incomplete: true # an interrupted solve carries on from its checkpoint
keep-going: true # one failed job does not hold up the other runs
show-failed-logs: true
scheduler: greedy # as good as the default for independent runs, and quick for thousands
