"""A script for GRC's own Python: where it looks, and whether it can start, as one line of JSON.

GRC's `Config` class changes between releases, so this works from the public preferences.
"""

import json
import os
import site
from pathlib import Path

from gnuradio import gr


def user_blocks() -> Path:
    """GRC keeps to the old folder until the new one exists."""
    if configured := os.environ.get("GRC_HIER_PATH"):
        return Path(configured)
    old = Path.home() / ".grc_gnuradio"
    if not hasattr(gr, "paths"):
        return old
    new = Path(gr.paths.persistent())
    return old if old.exists() and not new.exists() else new


def block_paths() -> list[str]:
    """Return the folders in which GRC looks for block definitions."""
    prefixes = [gr.prefix(), "/usr/local"] if gr.prefix() == "/usr" else [gr.prefix()]
    stock = os.pathsep.join(f"{prefix}/share/gnuradio/grc/blocks" for prefix in prefixes)
    listed = (
        str(user_blocks()),
        os.environ.get("GRC_BLOCKS_PATH", ""),
        gr.prefs().get_string("grc", "local_blocks_path", ""),
        gr.prefs().get_string("grc", "global_blocks_path", "") or stock,
    )
    paths = [Path(path) for path in os.pathsep.join(listed).split(os.pathsep) if path]
    return [*dict.fromkeys(str(path) for path in paths if path.exists())]


def package() -> str:
    """Return the file that this Python imports the package from, or "" if it cannot."""
    try:
        from gnuradio import blindsnr
    except Exception:
        return ""
    return blindsnr.__file__ or ""


def gtk_fault() -> str:
    """Return why GRC's libraries do not load, or "". This needs no display."""
    try:
        import gi

        gi.require_version("Gtk", "3.0")
        gi.require_version("PangoCairo", "1.0")
        gi.require_foreign("cairo", "Context")
    except Exception as error:
        return str(error)
    return ""


if __name__ == "__main__":
    where = (block_paths(), str(user_blocks()), site.getusersitepackages(), package())
    print(json.dumps([gr.version(), *where, gtk_fault()]))
