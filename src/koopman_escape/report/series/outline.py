"""What was analysed, in the few facts that the summary and the JSON give of it."""

from dataclasses import dataclass

from koopman_escape.series.trajectories import Series


@dataclass(frozen=True)
class Outline:
    sources: list[str]  # one for each trajectory
    variables: list[str]
    frames: int
    dt: float
    unit: str
    fields: dict[str, int]  # the number of cells of each
    scalars: list[str]  # the variables that belong to no field

    @staticmethod
    def of(series: Series) -> "Outline":
        return Outline(
            [trajectory.table.source for trajectory in series.trajectories],
            series.names,
            series.frames,
            series.dt,
            series.unit,
            {field.name: len(field.cells) for field in series.fields},
            [series.names[i] for i in series.scalars],
        )
