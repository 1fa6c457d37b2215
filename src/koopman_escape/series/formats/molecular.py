"""The text files of molecular simulations: PLUMED, Colvars, and the xvg files of GROMACS."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from koopman_escape.errors import InputError, Remarks, option
from koopman_escape.series.formats.grid import Row, is_cut_short, table_from_body, warn_cut_short
from koopman_escape.series.reading import Reading
from koopman_escape.series.table import Table, listed, numbered

Lines = list[tuple[int, str]]

_PLUMED = re.compile(r"#! *FIELDS\s+(.*)")
_COLVARS = re.compile(r"#\s+(step\s+\S.*)")
_GRACE = re.compile(r"@\s*(title|type|[xy]axis|s\d+\s+legend|legend|with|target)\b", re.IGNORECASE)
_PLUMED_BIAS = re.compile(r".*\.(r?bias|rct|work|force2|zed|neff|nker|acc|.*_cntr)|bias")
_COLVARS_BIAS = re.compile(r"(E|W|fa|x0)_(?!kin|pot|tot).+")
_GREEK = str.maketrans("abgdezhqiklmnxprstufcywDFYW", "αβγδεζηθικλμνξπρστυφχψωΔΦΨΩ")
_RUN_LEGEND = re.compile(r"(?i)(run|rep|traj|walker|sim|seed)[a-z]*\W*\d+")


@dataclass
class _Block:
    """The rows under one header, or of one xvg set."""

    names: list[str]
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def molecular_tables(
    source: str, lines: Lines, options: Reading, remarks: Remarks
) -> list[Table] | None:
    """None if the lines are of none of these formats."""
    top = [line.strip() for _, line in lines[:2000] if line.strip()]
    if not top:
        return None
    header = next((i for i, line in enumerate(top) if line[0] not in "#@"), len(top))
    if any(map(_PLUMED.match, top[:header])):
        tables = _plumed(source, lines, options, remarks)
    elif any(map(_GRACE.match, top[:header])):
        tables = _xvg(source, lines, options, remarks)
    elif header == 1 < len(top) and _is_colvars(top[0], top[1]):
        tables = [_colvars(source, lines, options, remarks)]
    else:
        return None
    if options.runs not in (None, "none", "each"):
        return tables
    return [run for table in tables for run in _without_restarts(table, remarks)]


def _blocks(source: str, lines: Lines, header: re.Pattern[str], remarks: Remarks) -> list[_Block]:
    """Rows by header. A run that was killed leaves half a line, at the end or before a restart."""
    blocks = [_Block([])]
    for number, line in lines:
        text, _, comment = line.partition("#")
        text, opening = text.strip(), header.match(f"#{comment}" if comment else line.strip())
        if opening and text and comment:
            warn_cut_short(source, number, remarks)
        elif text and text[0] not in "@&":
            blocks[-1].rows.append(
                re.sub(r"[(),]", " ", text).split() if "(" in text else text.split()
            )
            blocks[-1].lines.append(number)
        if opening:
            blocks.append(_Block(opening[1].split()))
    for block in blocks:
        short = len(block.rows) > 1 and len(block.rows[-1]) < len(block.rows[-2])
        if short or (block.lines[-1:] == [lines[-1][0]] and is_cut_short(block.rows)):
            block.rows.pop()
            warn_cut_short(source, block.lines.pop(), remarks)
    blocks = [block for block in blocks if block.rows]
    if not blocks:
        raise InputError(f"{source} has no rows of data. Check that it is the file you meant.")
    return blocks


def _table(source: str, blocks: list[_Block], options: Reading, remarks: Remarks) -> Table:
    """A restart may add or drop columns, so rows are put under their names."""
    names = list(dict.fromkeys(name for block in blocks for name in block.names))
    names = blocks[0].names if all(b.names == blocks[0].names for b in blocks) else names
    rows: list[Row] = []
    for block in blocks:
        for row, line in zip(block.rows, block.lines, strict=True):
            if len(row) != len(block.names):
                raise InputError(
                    f"{source}, line {line} has {len(row)} fields where {len(block.names)} are "
                    "expected. Correct the line, or start it with # to skip it."
                )
        places = [block.names.index(name) if name in block.names else None for name in names]
        rows += (
            block.rows
            if block.names == names
            else [["" if i is None else row[i] for i in places] for row in block.rows]
        )
    numbers = np.concatenate([block.lines for block in blocks])
    return table_from_body(source, names, rows, numbers, [], options, remarks)


def _set_bias_aside(table: Table, bias: re.Pattern[str], remarks: Remarks) -> None:
    table.aside = {i: "bias" for i, name in enumerate(table.names) if bias.fullmatch(name)}
    if acting := [table.names[i] for i in table.aside if np.any(table.head(i, table.rows) != 0)]:
        _warn_of_bias(table.source, f"it has {listed(acting)}", remarks)


def _warn_of_bias(source: str, sign: str, remarks: Remarks) -> None:
    remarks.warn(
        f"{source} is from a biased run, since {sign}. Its stays, rates and occupancies are those "
        "of the biased dynamics, not of the physical system."
    )


def _plumed(source: str, lines: Lines, options: Reading, remarks: Remarks) -> list[Table]:
    table = _table(source, _blocks(source, lines, _PLUMED, remarks), options, remarks)
    settings = {m[1]: m[2] for _, line in lines if (m := re.match(r"#! *SET (\S+) +(\S+)", line))}
    for column, name in enumerate(table.names):
        low, high = (_plumed_number(settings.get(f"{end}_{name}", "")) for end in ("min", "max"))
        if high > low:
            table.periods[column] = high - low
    table.time = 0 if table.names[0] == "time" else None
    _set_bias_aside(table, _PLUMED_BIAS, remarks)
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


def _colvars(source: str, lines: Lines, options: Reading, remarks: Remarks) -> Table:
    blocks, typed = _blocks(source, lines, _COLVARS, remarks), dict(lines)
    for block in blocks:  # A vector stands in brackets under one name.
        sizes = [f.count(",") + 1 for f in re.findall(r"\([^)]*\)|\S+", typed[block.lines[0]])]
        block.names = [
            name if size == 1 else f"{name}[{i}]"
            for name, size in zip(block.names, sizes, strict=False)
            for i in range(1, size + 1)
        ]
    table = replace(_table(source, blocks, options, remarks), time=0, units={0: "steps"})
    _set_bias_aside(table, _COLVARS_BIAS, remarks)
    return table


def _xvg(source: str, lines: Lines, options: Reading, remarks: Remarks) -> list[Table]:
    commands = "\n".join(line.strip() for _, line in lines if line.lstrip().startswith("@"))

    def label(command: str) -> str:
        match = re.search(rf'(?im)^@\s*(?:{command})\s+"(.*)"', commands)
        return _plain(match[1]) if match else ""

    axis, quantity = label(r"xaxis\s+label"), label(r"yaxis\s+label")
    errors = re.search(r"(?im)^@\s*type\s+xy(dy)+\b", commands)
    sets = _blocks(source, lines, re.compile(r"&()"), remarks)
    legends = [
        label(rf"s{i}\s+legend|legend\s+string\s+{i}")
        for i in range(sum(len(s.rows[0]) for s in sets))
    ]
    width = len(sets[0].rows[0])
    as_columns = len(sets) > 1 and _sets_are_columns(sets, legends, options, remarks)
    if as_columns:
        rows = [
            [*row[0][:1], *(c for part in row for c in part[1:])]
            for row in zip(*(s.rows for s in sets), strict=True)
        ]
        sets, width = [_Block([], list(rows), sets[0].lines)], len(rows[0])
    names = numbered(width)
    names[0] = axis or names[0]
    values = range(1, width, 1 + errors[0].lower().count("dy") if errors else 1)
    for column, legend in zip(values, legends if len(sets) == 1 else [""] * width, strict=False):
        names[column] = legend or (quantity if len(values) == 1 else "") or names[column]
    if re.search(r"(?i)\b(pull|umbrella|awh)", label("title")):
        _warn_of_bias(source, f"its title is {label('title')!r}", remarks)
    timed = not axis or re.search(r"(?i)\b(time|t|frames?|steps?)\b", axis)
    if not timed:
        remarks.warn(f"{source} is plotted against {axis!r}, so it may be no time series.")
    tables = []
    for number, block in enumerate(sets, 1):
        name = source if len(sets) == 1 else f"{source}, set {number}"
        table = _table(name, [replace(block, names=names)], options, remarks)
        table.time = 0 if axis and timed and width > 1 else None
        table.aside |= {i: "uncertainties" for i in range(1, width) if i not in values}
        tables.append(table)
    return tables


def _plain(label: str) -> str:
    """Without Grace's markup. Its symbol font writes Greek in Latin letters: μs as ms."""
    label = re.sub(r"\\(?:x|8|f\{Symbol\})([^\\]*)", lambda m: m[1].translate(_GREEK), label)
    return re.sub(r"\\(f\{[^}]*\}|[sSN0149+-])", "", label).strip()


def _sets_are_columns(
    sets: list[_Block], legends: list[str], options: Reading, remarks: Remarks
) -> bool:
    """Sets at the same times with legends of their own are quantities; others are runs."""
    times = [[row[0] for row in block.rows] for block in sets]
    named = all(legends[: len(sets)]) and not all(map(_RUN_LEGEND.fullmatch, legends[: len(sets)]))
    aligned = all(own == times[0] for own in times)
    if aligned and (options.runs == "none" or (named and options.runs != "each")):
        remarks.note(
            f"The {len(sets)} sets are variables; {option('runs', 'each')} makes them runs."
        )
        return True
    if options.runs != "each":
        remarks.warn(
            f"The {len(sets)} sets are taken as separate trajectories of one quantity. If they are "
            + (
                f"different ones, give {option('runs', 'none')}."
                if aligned
                else "not, split the file."
            )
        )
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
    if replaced:
        remarks.note(f"{table.source}: {replaced} row(s) are replaced by those of a restart.")
    if len(runs) > 1:
        remarks.note(f"{table.source} starts anew, and is read as {len(runs)} trajectories.")
    return runs
