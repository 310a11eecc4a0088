"""Cached files are made again if they are damaged, or if the toolchain has changed."""

import ast
import sys

import pytest

from cahnflow.core.runtime import toolchain
from cahnflow.core.runtime.kernels import _Files
from cahnflow.core.runtime.sources import Sources
from cahnflow.planning.input_checks import process
from support.processes import call

AREA = [
    sys.executable,
    "-c",
    "from cahnflow.cli.diagnosis.checks import _area; print(round(_area(), 9))",
]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CAHNFLOW_CACHE", str(tmp_path))
    return tmp_path


def cut(path):
    path.write_bytes(path.read_bytes()[:5000])


def alter(path):
    path.write_bytes(path.read_bytes()[:4096].ljust(path.stat().st_size, b"\xcc"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [cut, *(d for d in (alter, lambda p: p.unlink()))],
)
def test_a_damaged_library_is_compiled_again(cache, damage):
    assert call(AREA) == "1.0\n"
    (library,) = cache.glob("forms/*/*.so")
    damage(library)
    printed = call(AREA)
    assert f"compiled again, because {library} " in printed and printed.endswith("\n1.0\n")
    assert call(AREA) == "1.0\n"


@pytest.mark.slow
def test_the_doctor_finds_a_damaged_library(cache):
    call(AREA)
    (library,) = cache.glob("forms/*/*.so")
    cut(library)
    trial = [sys.executable, "-m", "cahnflow.cli.diagnosis.checks", "compiler"]
    assert f"{library} has 5000 bytes" in call(trial)
    assert "damaged" not in call(trial)


@pytest.mark.slow
def test_other_flags_get_another_library_and_a_node_without_a_compiler_needs_none(cache):
    call(AREA, cache)
    assert call(AREA, cache, env={"PATH": cache}).endswith("1.0\n")
    call(AREA, cache, env={"CFLAGS": "-O1"})
    (cache / "dolfinx_jit_options.json").write_text('{"cffi_extra_compile_args": ["-O0"]}')
    call(AREA, cache)
    assert [len(list(folder.glob("*.so"))) for folder in cache.glob("forms/*")] == [1, 1, 1]


@pytest.mark.parametrize("place", ["nowhere", "CFLAGS", "CC", "options", "script", "file"])
def test_the_processor_counts_where_the_flags_depend_on_it(tmp_path, monkeypatch, place):
    (script := tmp_path / "cc").write_text('#!/bin/sh\nexec gcc -march=native "$@"\n')
    script.chmod(0o755)
    variables = {
        "CFLAGS": ("CFLAGS", "-O3 -mcpu=native"),
        "CC": ("CC", "icx -xHost"),
        "script": ("CC", str(script)),
        "file": ("CPPFLAGS", f"@{script}"),
    }
    monkeypatch.setenv(*variables.get(place, ("CFLAGS", "-O3 -ffast-math -march=x86-64")))
    flags = ["-march=native"] * (place == "options")
    here = toolchain.compiler_flags(flags)
    monkeypatch.setattr(toolchain, "processor", lambda: "another")
    assert (toolchain.compiler_flags(flags) == here) == (place == "nowhere")


def test_an_altered_answer_is_asked_for_again(cache, monkeypatch):
    asked = []
    monkeypatch.setattr(process, "_answer", lambda *about: asked.append(about) or {"cells": 128})
    assert process.ask("mesh", "key") == process.ask("mesh", "key") == {"cells": 128}
    (path,) = cache.glob("input_checks/*")
    path.write_text(path.read_text().replace("128", "129"))
    assert (process.ask("mesh", "key"), len(asked)) == ({"cells": 128}, 2)


def test_an_altered_kernel_is_not_loaded(tmp_path):
    files = _Files(tmp_path, "origin")
    files.save("key", b"machine code")
    assert files.load("key") == b"machine code"
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes().replace(b"machine", b"mAchine"))
    assert files.load("key") is None


def test_a_source_file_is_parsed_again_only_once_it_or_the_analysis_changes(cache, monkeypatch):
    file, parse, parsed = "core/errors.py", ast.parse, []
    monkeypatch.setattr(ast, "parse", lambda text: parsed.append(text) or parse(text))

    def outline(changed=file, addition=b""):
        (sources := Sources()).texts[changed] += addition
        return sources.semantic_digest(file), sources.imports(file), len(parsed)

    meaning, imports, _ = outline()
    assert outline() == (meaning, imports, 1)
    assert outline(addition=b"# a comment") == (meaning, imports, 2)
    assert outline("core/runtime/syntax.py", b"# a comment") == (meaning, imports, 3)
    other, more, _ = outline(addition=b"import cahnflow.api")
    assert (other != meaning, more - imports) == (True, {"api.py"})


def test_sources_are_analysed_without_a_usable_cache(cache, monkeypatch):
    (cache / "file").touch()
    monkeypatch.setenv("CAHNFLOW_CACHE", str(cache / "file"))
    assert "api.py" in Sources().imports("__init__.py")
