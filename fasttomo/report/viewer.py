"""What the page's script needs to draw isosurfaces that can be turned."""

from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from fasttomo.report.images import packed
from fasttomo.report.isosurfaces import camera
from fasttomo.report.scene import LOWEST_LEVEL, Exhibit, Scene


def viewer_data(scene: Scene) -> dict[str, Any]:
    """The browser gets values, not surfaces, so that its slider can take any level.

    `views` lists the exhibits that each view offers. The rivals share the truth's view, or get one.
    """
    exhibits, atoms = [*scene.shown, *scene.rivals], scene.atoms
    views = [[place] for place in range(len(scene.shown))]
    rivals = list(range(len(scene.shown), len(exhibits)))
    if scene.truth:
        views[exhibits.index(scene.truth)] += rivals
    elif rivals:
        views.append(rivals)
    peak = float(np.abs(scene.best.values).max())
    return {
        "exhibits": [exhibit_data(each) for each in exhibits],
        "views": views,
        "axes": [r[::2].tolist() for r in scene.axes],
        "level": {"min": LOWEST_LEVEL * peak, "max": 0.9 * peak, "value": scene.level},
        "eye": camera(scene.long_axis)[2].tolist(),
        "atoms": {
            "points": atoms.points.round(3).T.tolist(),
            "triangles": atoms.triangles.T.tolist(),
            "colours": list(map(to_hex, atoms.colours)),
        },
    }


def exhibit_data(exhibit: Exhibit) -> dict[str, Any]:
    values = exhibit.values[::2, ::2, ::2]  # an eighth of the size; the browser fills in the rest
    unit = float(np.abs(values).max()) / 32767
    data = packed((values / unit).round(), "<i2")
    return {"title": exhibit.title, "caption": exhibit.caption, "unit": unit, "data": data}
