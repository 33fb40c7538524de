"""Running the real commands."""

import json
import subprocess
import sys


def run(*arguments, status=0, **keywords):
    done = subprocess.run(
        [sys.executable, "-m", "greedyml", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
        **keywords,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    assert done.stderr.count("error:") == (status != 0)
    return done


def result_of(*arguments, **keywords):
    return json.loads(run(*arguments, "--json", **keywords).stdout)


def write_sets(path, sets):
    """A FIMI file. The sets must not be empty, as a blank line is no row."""
    path.write_text("".join(" ".join(map(str, sorted(items))) + "\n" for items in sets))
    return path
