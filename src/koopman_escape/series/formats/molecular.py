"""The text files of molecular simulations: PLUMED, Colvars, and the xvg files of GROMACS."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.formats.cells import Row
from koopman_escape.series.formats.columns import Body, Column, empty, table_from_body
from koopman_escape.series.formats.grid import is_cut_short, leave_out_cut_line
from koopman_escape.series.formats.layout import Layout
from koopman_escape.series.formats.lines import Text
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import LineNumbers, Table, numbered
from koopman_escape.series.wording import InputCause, listed

_PLUMED = re.compile(r"#! *FIELDS\s+(.*)")
_COLVARS = re.compile(r"#\s+(step\s+\S.*)")
_GRACE = re.compile(r"@\s*(title|type|[xy]axis|s\d+\s+legend|legend|with|target)\b", re.IGNORECASE)
_PLUMED_BIAS = re.compile(r".*\.(r?bias|rct|work|force2|zed|neff|nker|acc|.*_cntr|.*_vfict)|bias")
_HILLS = re.compile(r"height|biasf|sigma_.+|clock|logweight")  # the kernels of metadynamics or OPES
_COLVARS_BIAS = re.compile(r"(E[pk]?|W|fa|x0)_(?!kin|pot|tot).+")
_GREEK = str.maketrans("abgdezhqiklmnxprstufcywDFYW", "αβγδεζηθικλμνξπρστυφχψωΔΦΨΩ")
_RUN_LEGEND = re.compile(r"(?i)(run|rep|traj|walker|sim|seed)[a-z]*\W*\d+")

BIASED = InputCause(
    "biased_run",
    "{source} is from a biased run, since {sign}. Its stays, rates and occupancies are those of "
    "the biased dynamics, not of the physical system.",
)
NO_TIME_AXIS = InputCause(
    "not_against_time", "{source} is plotted against {axis!r}, so it may be no time series."
)
SETS_AS_RUNS = InputCause(
    "sets_as_runs",
    "The {count} sets are taken as separate trajectories of one system. If they are not, split "
    "the file; or, if they share their times, give {option:runs=none}.",
)


@dataclass
class _Block:
    """The rows under one header, or of one xvg set."""

    names: list[str]
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def body(self, text: Text, width: int) -> Body:
        for row, line in zip(self.rows, self.lines, strict=True):
            if len(row) != width:
                raise InputError(
                    f"{text.source}, line {line} has {len(row)} fields where {width} are "
                    "expected. Correct the line, or start it with # to skip it."
                )
        return Body.of(self.rows, self.lines, width, text)


def _reader(lines: Sequence[str]) -> Callable[[Text, Reading, Remarks], list[Table]] | None:
    top = [line.strip() for line in lines[:2000] if line.strip()]
    header = next((i for i, line in enumerate(top) if line[0] not in "#@"), len(top))
    if any(map(_PLUMED.match, top[:header])):
        return _plumed
    if any(map(_GRACE.match, top[:header])):
        return _xvg
    return _colvars if header == 1 < len(top) and _is_colvars(top[0], top[1]) else None


def layout_of(lines: Sequence[str]) -> Layout | None:
    """None if the lines are of none of these formats."""
    reader = _reader(lines)
    return Layout(has_vectors=reader is _colvars, decimal=".") if reader else None


def molecular_tables(text: Text, options: Reading, remarks: Remarks) -> list[Table] | None:
    """None if the text is of none of these formats."""
    if not (reader := _reader([line for _, line in text.lines[:2000]])):
        return None
    tables = reader(text, options, remarks)
    if options.runs not in (None, "none", "each"):
        return tables
    return [run for table in tables for run in _without_restarts(table, remarks)]


def _blocks(text: Text, header: re.Pattern[str], remarks: Remarks) -> list[_Block]:
    """Rows by header. A run that was killed leaves half a line, at the end or before a restart."""
    blocks, comments = [_Block([])], 0
    for number, line in text.lines:
        data, _, comment = line.partition("#")
        data, opening = data.strip(), header.match(f"#{comment}" if comment else line.strip())
        if opening and data and comment:
            leave_out_cut_line(text, number, remarks)
        elif data and data[0] not in "@&":
            blocks[-1].rows.append(text.layout.split(data))
            blocks[-1].lines.append(number)
        elif line.strip():
            comments += 1
        if opening:
            blocks.append(_Block(opening[1].split()))
    text.ledger.leave_out(comments, "header(s) and comment(s)", stated=True)
    for block in blocks:
        short = len(block.rows) > 1 and len(block.rows[-1]) < len(block.rows[-2])
        if short or (block.lines[-1:] == [text.lines[-1][0]] and is_cut_short(block.rows)):
            block.rows.pop()
            leave_out_cut_line(text, block.lines.pop(), remarks)
    blocks = [block for block in blocks if block.rows]
    if not blocks:
        raise InputError(f"{text.source} has no rows of data. Check that it is the file you meant.")
    return blocks


def _table(text: Text, blocks: list[_Block], options: Reading, remarks: Remarks) -> Table:
    """A restart may add or drop columns, so rows are put under their names."""
    names = list(dict.fromkeys(name for block in blocks for name in block.names))
    names = blocks[0].names if all(b.names == blocks[0].names for b in blocks) else names
    chunks: list[Column] = [[] for _ in names]
    rows, lines = [], []
    for block in blocks:
        body = block.body(text, len(block.names))
        named, absent = dict(zip(block.names, body.columns, strict=True)), empty(body.rows)
        columns = body.columns if block.names == names else [named.get(n, absent) for n in names]
        rows.append(body.lines.rows + sum(map(len, chunks[0])))
        lines.append(body.lines.lines)
        for parts, column in zip(chunks, columns, strict=True):
            parts += column
    body = Body(chunks, LineNumbers(np.concatenate(rows), np.concatenate(lines)))
    return table_from_body(text.source, names, body, [], text.ledger, options, remarks)


def _set_bias_aside(table: Table, bias: list[str], extended: list[str], remarks: Remarks) -> None:
    """An `extended` variable is tied to a real one by a spring, and may itself be analysed."""
    columns = [i for i, name in enumerate(table.names) if name in bias]
    table.aside |= dict.fromkeys(columns, "bias")
    acting = [table.names[i] for i in columns if np.any(table.head(i, table.rows) != 0)]
    if acting or extended:
        remarks.warn(BIASED(source=table.source, sign=f"it has {listed(acting + extended)}"))


def _plumed(text: Text, options: Reading, remarks: Remarks) -> list[Table]:
    table = _table(text, _blocks(text, _PLUMED, remarks), options, remarks)
    settings = {m[1]: m[2] for _, x in text.lines if (m := re.match(r"#! *SET (\S+) +(\S+)", x))}
    for column, name in enumerate(names := table.names):
        low, high = (_plumed_number(settings.get(f"{end}_{name}", "")) for end in ("min", "max"))
        if high > low:
            table.periods[column] = high - low
    table.time = 0 if names[0] == "time" else None
    bias = list(filter(_PLUMED_BIAS.fullmatch, names))
    if "height" in names and any(name.startswith("sigma_") for name in names):
        bias += filter(_HILLS.fullmatch, names)
    _set_bias_aside(table, bias, [name for name in names if name.endswith("_fict")], remarks)
    return [table]


def _plumed_number(text: str) -> float:
    """Such as -pi, 2*pi or 0.5."""
    match = re.fullmatch(r"(?i)([-+]?)(\d*\.?\d+(?:e[-+]?\d+)?)?\*?(pi)?(?:/([1-9]\d*))?", text)
    if not match or not (match[2] or match[3]):
        return np.nan
    return float(match[1] + (match[2] or "1")) * (np.pi if match[3] else 1) / int(match[4] or 1)


def _is_colvars(header: str, row: str) -> bool:
    match, fields = _COLVARS.match(header), re.findall(r"\([^)]*\)|\S+", row)
    named = match and len(match[1].split()) == len(fields) and not re.search(r",|\btime\b", header)
    return bool(named and fields[0].isdecimal() and "," not in re.sub(r"\([^)]*\)", "", row))


def _colvars(text: Text, options: Reading, remarks: Remarks) -> list[Table]:
    blocks, typed = _blocks(text, _COLVARS, remarks), dict(text.lines)
    for block in blocks:  # A vector stands in brackets under one name.
        sizes = [f.count(",") + 1 for f in re.findall(r"\([^)]*\)|\S+", typed[block.lines[0]])]
        block.names = [
            name if size == 1 else f"{name}[{i}]"
            for name, size in zip(block.names, sizes, strict=False)
            for i in range(1, size + 1)
        ]
    table = replace(_table(text, blocks, options, remarks), time=0, units={0: "steps"})
    # r_phi is the extended copy of phi, but r_gyr alone is a name like any other.
    extended = [name for name in table.names if name[:2] == "r_" and name[2:] in table.names]
    bias = [name for name in table.names if _COLVARS_BIAS.fullmatch(name) or name[1:] in extended]
    _set_bias_aside(table, bias, extended, remarks)
    return [table]


def _xvg(text: Text, options: Reading, remarks: Remarks) -> list[Table]:
    commands = "\n".join(line.strip() for _, line in text.lines if line.lstrip().startswith("@"))

    def label(command: str) -> str:
        match = re.search(rf'(?im)^@\s*(?:{command})\s+"(.*)"', commands)
        return _plain(match[1]) if match else ""

    axis, quantity = label(r"xaxis\s+label"), label(r"yaxis\s+label")
    errors = re.search(r"(?im)^@\s*type\s+xy(dy)+\b", commands)
    sets = _blocks(text, re.compile(r"&()"), remarks)
    source, width = text.source, len(sets[0].rows[0])
    bodies = [block.body(text, width) for block in sets]
    stride = 1 + errors[0].lower().count("dy") if errors else 1
    curves = len(range(1, width, stride))  # in each set
    legends = [label(rf"s{i}\s+legend|legend\s+string\s+{i}") for i in range(curves * len(sets))]
    if len(sets) > 1 and _sets_are_columns(bodies, legends, options, remarks):
        columns = [bodies[0].columns[0], *(c for body in bodies for c in body.columns[1:])]
        text.ledger.rearrange(len(sets) * bodies[0].rows, bodies[0].rows)
        bodies, width = [Body(columns, bodies[0].lines)], len(columns)
    elif curves == 1 and len(set(filter(None, legends))) > 1:  # They name the runs.
        legends = [""]
    names = numbered(width)
    names[0] = axis or names[0]
    values = range(1, width, stride)
    for column, legend in zip(values, legends, strict=False):
        names[column] = legend or (quantity if len(values) == 1 else "") or names[column]
    if re.search(r"(?i)\b(pull|umbrella|awh)", label("title")):
        remarks.warn(BIASED(source=source, sign=f"its title is {label('title')!r}"))
    timed = not axis or re.search(r"(?i)\b(time|t|frames?|steps?)\b", axis)
    if not timed:
        remarks.warn(NO_TIME_AXIS(source=source, axis=axis))
    tables = []
    for number, body in enumerate(bodies, 1):
        name = source if len(bodies) == 1 else f"{source}, set {number}"
        table = table_from_body(name, names, body, [], text.ledger, options, remarks)
        table.time = 0 if axis and timed and width > 1 else None
        table.aside |= {i: "uncertainties" for i in range(1, width) if i not in values}
        tables.append(table)
    return tables


def _plain(label: str) -> str:
    """Without Grace's markup. Its symbol font writes Greek in Latin letters: μs as ms."""
    label = re.sub(r"\\(?:x|8|f\{Symbol\})([^\\]*)", lambda m: m[1].translate(_GREEK), label)
    return re.sub(r"\\(f\{[^}]*\}|[sSN0149+-])", "", label).strip()


def _sets_are_columns(
    sets: list[Body], legends: list[str], options: Reading, remarks: Remarks
) -> bool:
    """Sets at the same times with legends of their own are quantities; others are runs."""
    named = all(legends) and len(set(legends)) == len(legends)
    named = named and not all(map(_RUN_LEGEND.fullmatch, legends))
    times = [body.numbers(0) for body in sets]
    aligned = all(np.array_equal(own, times[0]) for own in times)
    if aligned and (options.runs == "none" or (named and options.runs != "each")):
        remarks.note(
            f"The {len(sets)} sets are variables; {option('runs', 'each')} makes them runs."
        )
        return True
    if options.runs != "each":
        remarks.warn(SETS_AS_RUNS(count=len(sets)))
    return False


def _without_restarts(table: Table, remarks: Remarks) -> list[Table]:
    """A run restarted from a checkpoint repeats its last rows; one started anew is another run."""
    if table.time is None:
        return [table]
    times = table.read([0], 0, table.rows)[0]
    back = 1 + np.flatnonzero(np.diff(times) <= 0)
    if not 0 < len(back) < table.rows / 10:
        return [table]
    anew = [0]
    for row in back.tolist():
        anew += [row] if times[row] <= times[anew[-1]] else []
    runs, replaced = [], 0
    for number, (start, stop) in enumerate(pairwise([*anew, table.rows]), 1):
        later = np.append(np.minimum.accumulate(times[start + 1 : stop][::-1])[::-1], np.inf)
        kept = start + np.flatnonzero(~(times[start:stop] >= later))
        replaced += stop - start - len(kept)
        runs.append(table.take(kept, table.source + (f", run {number}" if len(anew) > 1 else "")))
    table.ledger.leave_out(
        replaced, "replaced by a restart", f"{table.source}, restarts", stated=True
    )
    if replaced:
        remarks.note(f"{table.source}: {replaced} row(s) are replaced by those of a restart.")
    if len(runs) > 1:
        remarks.note(f"{table.source} starts anew, and is read as {len(runs)} trajectories.")
    return runs
