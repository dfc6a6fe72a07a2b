# SPDX-License-Identifier: GPL-2.0
"""The tests: the malloc family, real programs, races, and fuzzing."""

import re
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Callable

from ..lab.host import TOP, LabError, need, say
from ..lab.verdict import Tally
from . import programs
from .running import PATIENCE, Settings, number, redis, run, wait_for

# Inputs in each mode of the brief run.
BRIEF_RUNS = 3000

# The tests that call the core itself boot it in one of these ways.
BOOTS = {"default": {"HARDENED": "0"}, "hardened": {"HARDENED": "1"}}

PYTHON_WORK = """
import concurrent.futures, hashlib, json, os, random, zlib
def work(seed):
    draw = random.Random(seed)
    tree = {str(i): [draw.random(), "x" * draw.randrange(300)]
            for i in range(20000)}
    text = json.dumps(tree).encode() * 2
    assert zlib.decompress(zlib.compress(text, 1)) == text
    return hashlib.sha256(repr(json.loads(text[:len(text) // 2])).encode())
with concurrent.futures.ThreadPoolExecutor(4) as pool:
    print([digest.hexdigest() for digest in pool.map(work, range(4))],
          flush=True)
if not os.fork():
    print(work(9).hexdigest(), flush=True)
    os._exit(0)
print(os.wait()[1])
"""

REDIS_WORK = """
for i = 1, 20000 do
    local value = string.rep(tostring(i), i % 97)
    redis.call('set', 'text' .. i, value)
    redis.call('append', 'long' .. i % 3, value)
    redis.call('rpush', 'list' .. i % 50, value)
    redis.call('hset', 'hash' .. i % 70, i, value)
    redis.call('zadd', 'ranks', i % 1000, i)
    if i % 3 == 0 then redis.call('unlink', 'text' .. i / 3) end
    if i % 500 == 0 then redis.call('unlink', 'hash' .. i % 70) end
end
return redis.call('dbsize')
"""


def _attempt(tally: Tally, name: str, test: Callable[[], object]) -> None:
    try:
        test()
    except LabError as error:
        tally.add(f"{name}\n{error}", False)
    else:
        tally.add(name, True)


def _family(program: Path, name: str, settings: Settings) -> None:
    limit = ["prlimit", f"--as={200 << 20}"] if name == "exhaustion" else []
    if name == "misuse":
        settings = {**settings, "SHALLOC_PANIC": "0"}
    said = run([*limit, program, name], settings)
    kinds = re.findall(r"(?m)^shalloc: ([a-z ]+)", said)
    if kinds != (["double free", "overflow", "invalid free"]
                 if name == "misuse" else []):
        raise LabError(f"wrong reports:\n{said}")


def _python(settings: Settings) -> str:
    return run([sys.executable, "-c", PYTHON_WORK],
               {**settings, "PYTHONMALLOC": "malloc"})


def _git(settings: Settings) -> str:
    """Commit some files, pack them with threads, and clone them."""
    settings = {**settings, "GIT_CONFIG_GLOBAL": "/dev/null",
                "GIT_CONFIG_NOSYSTEM": "1"}
    for role in ("AUTHOR", "COMMITTER"):
        settings |= {f"GIT_{role}_NAME": "test", f"GIT_{role}_EMAIL": "test",
                     f"GIT_{role}_DATE": "@1000000000 +0000"}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def git(line: str) -> str:
            return run(["git", *line.split()], settings, folder)

        git("init -q -b main")
        for version in range(1, 6):
            for file in range(40):
                (folder / f"{file}.txt").write_text("".join(
                    f"{line * file % (version + 90)} of {line}\n"
                    for line in range(file * file * 8)))
            git("add .")
            git(f"commit -q -m {version}")
        git("repack -adfq --threads=4")
        git("clone -q --no-local . copy")
        return git("-C copy fsck --strict") + git("-C copy log --stat") + \
            git("-C copy blame 30.txt") + git("-C copy grep -c --threads=4 7")


def _redis(settings: Settings) -> str:
    """Fill, save from a child, load again, then take many clients."""
    with redis(settings) as (server, log):
        keys = server.ask("eval", REDIS_WORK, "0")
        digest = server.ask("debug", "digest")
        server.ask("bgsave")
        wait_for("Background saving terminated", log, server)
        if not keys.isdigit() or server.ask("debug", "reload", "nosave") != \
                "OK" or server.ask("debug", "digest") != digest:
            raise LabError(f"Redis lost data:\n{keys}\n{log.read_text()}")
        server.benchmark("-n", "20000", "-P", "10", "-t", "incr,lpush,set")
        return server.ask("debug", "digest") + server.ask("flushall", "async")


def _same(work: Callable[[Settings], str], expected: str,
          settings: Settings) -> None:
    result = work(settings)
    if result != expected:
        raise LabError(f"it gave\n{result[:500]}\nand without the library\n"
                       f"{expected[:500]}")


def _fuzz(program: Path, folder: Path, settings: Settings, limit: str,
          seconds: int = 0) -> None:
    """A failing input is saved in build/native, and the error names it."""
    folder.mkdir(parents=True, exist_ok=True)
    said = run([program, f"-seed={settings['SEED']}", limit,
                "-max_len=768", "-len_control=0", "-timeout=120", "-reload=0",
                "-rss_limit_mb=4096", "-detect_leaks=0",
                f"-artifact_prefix={programs.BUILD}/", folder],
               settings, seconds=seconds + PATIENCE)
    done = re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", said)
    if not done:
        raise LabError(f"the fuzzer did not finish:\n{said[-2000:]}")
    say(f"{done[1]} inputs reached {done[2]} edges")


def _seed() -> Settings:
    seed = number("SEED", 1, 2**31 - 1)
    say(f"seed {seed}")
    return {"SEED": str(seed)}


def test(tally: Tally) -> None:
    need("git")
    seed = _seed()
    # With little patience for free memory, sweeps run all the time.
    base = {**seed, "LD_PRELOAD": str(programs.library()),
            "SHALLOC_PANIC": "1", "SHALLOC_RELEASE_MS": "10"}
    modes = {"default": base, "secure": {**base, "SHALLOC_SECURE": "1"}}

    family = programs.plain("tests/family.c")
    for name in run([family], {}).split():
        for mode in ["secure"] if name == "misuse" else modes:
            _attempt(tally, f"malloc, {mode}: {name}",
                     partial(_family, family, name, modes[mode]))

    for name, work in {"python3": _python, "git": _git,
                       "Redis": _redis}.items():
        expected = work({})
        for mode, settings in modes.items():
            _attempt(tally, f"{name}, {mode}: same results as without",
                     partial(_same, work, expected, settings))

    races = programs.race_test()
    for boot, settings in BOOTS.items():
        settings = {**settings, **seed, "TSAN_OPTIONS": "halt_on_error=1"}
        for name in run([races], {}).split():
            _attempt(tally, f"ThreadSanitizer, {boot}: {name}",
                     partial(run, [races, name], settings))

    fuzzer = programs.fuzzer()
    corpus = programs.BUILD / "corpus/brief"
    for boot, settings in BOOTS.items():
        shutil.rmtree(corpus, ignore_errors=True)
        _attempt(tally, f"libFuzzer, {boot}", partial(
            _fuzz, fuzzer, corpus, {**settings, **seed},
            f"-runs={BRIEF_RUNS}"))


def fuzz(tally: Tally) -> None:
    """The corpus stays, so that the next run goes on from it."""
    each = max(number("DURATION", 600, 10**6) // len(BOOTS), 1)
    corpus = programs.BUILD / "corpus/kept"
    seed = _seed()
    fuzzer = programs.fuzzer()
    for boot, settings in BOOTS.items():
        say(f"fuzzing for {each} s, into {corpus.relative_to(TOP)}")
        _attempt(tally, f"libFuzzer, {boot}", partial(
            _fuzz, fuzzer, corpus, {**settings, **seed},
            f"-max_total_time={each}", each))
