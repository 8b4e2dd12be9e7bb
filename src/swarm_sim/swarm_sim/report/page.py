"""Pack the viewer and its data into one HTML file."""

import base64
import html
import json
import re
import zlib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from swarm_sim.staging import staged_file

_SCRIPTS = ("data.js", "shapes.js", "camera.js", "painter.js", "scene.js", "plots.js", "panel.js", "main.js")


def write_page(path: Path, title: str, contents: Mapping[str, Any]) -> None:
    """`contents` is JSON with numpy arrays in it, which the page receives as flat typed arrays."""
    web = files(__package__) / "web"
    data = json.dumps({"title": title, **contents}, default=_packed, separators=(",", ":"), allow_nan=False)
    parts = {
        "title": html.escape(title),
        "style": (web / "style.css").read_text("utf-8"),
        # No text of the user's can close the script element or open a comment in it.
        "data": data.replace("<", "\\u003c"),
        "script": "\n".join((web / name).read_text("utf-8") for name in _SCRIPTS),
    }
    page = re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], (web / "page.html").read_text("utf-8"))
    with staged_file(path) as stage:
        stage.write_text(page, "utf-8", errors="replace")


def _packed(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    kind = "<u2" if value.dtype == np.uint16 else "<f4" if value.dtype.kind == "f" else "<i4"
    flat = np.ascontiguousarray(value, kind).reshape(-1)
    # All first bytes, then all second bytes and so on: that deflates much better.
    planes = flat.view(np.uint8).reshape(-1, flat.itemsize).T.tobytes()
    return {"packed": kind[1:], "bytes": base64.b64encode(zlib.compress(planes, 4)).decode()}
