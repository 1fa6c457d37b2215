"""The table of the product `instantons`."""

import pandas as pd

from koopman_escape.study.results import Results


def instantons(results: Results) -> pd.DataFrame:
    rows = []
    for point, data in results.each("converged/instantons"):
        backward = data.sel(direction="reversed")
        row = {
            **point,
            "transitions": int(data.transitions),
            "flagged": bool(data.transitions < results.outline["min_events"]),
            "mean_distance": float(backward.mean_distance),
            "greatest_distance": float(backward.greatest_distance),
            "forward_distance": float(data.mean_distance.sel(direction="forward")),
        }
        for source in ("learnt", "exact"):
            mode = data.sel(source=source)
            row[f"{source}_mode_rate"] = float(mode.mode_rate)
            for path in ("instanton", "relaxation"):
                row[f"{source}_mode_to_{path}"] = float(mode.mode_distance.sel(path=path))
        rows.append(row)
    return pd.DataFrame(rows)
