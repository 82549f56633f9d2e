"""Making, compiling and running .grc files."""

import os
import tempfile
from pathlib import Path

import yaml

from support import ROOT, run

#: GRC takes most of its time to read the stock blocks' definitions, unless it has cached them.
_CACHE = tempfile.TemporaryDirectory()


def grc_environment(folder):
    if not (cache := Path(folder) / ".cache").exists():
        cache.symlink_to(_CACHE.name)
    return os.environ | {"HOME": str(folder), "GRC_BLOCKS_PATH": str(ROOT / "grc")}


def grcc(folder, *files, **options):
    return run("grcc", "-o", folder, *files, env=grc_environment(folder), **options)


def flowgraph(name, placed, connections, kind="no_gui"):
    def block(label, kind, parameters):
        states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
        return {"name": label, "id": kind, "parameters": parameters, "states": states}

    options = block(name, "options", {"id": name, "generate_options": kind})
    del options["name"], options["id"]
    blocks = [block(*each) for each in placed]
    whole = {"options": options, "blocks": blocks, "connections": connections}
    return yaml.safe_dump(whole | {"metadata": {"file_format": 1}})


def compile_graph(folder, name, placed, connections, kind="no_gui", **options):
    """`placed` holds each block's name, id and parameters."""
    (folder / f"{name}.grc").write_text(flowgraph(name, placed, connections, kind))
    return grcc(folder, folder / f"{name}.grc", **options)
