"""LabVIEW measurement files (``.lvm``), rewritten line for line as a plain table."""

from dataclasses import replace

from ....core.errors import InputError
from ....scenario.log_mapping import LogMapping

_END = "***End_of_Header***"


def is_lvm(text: str) -> bool:
    return text.startswith("LabVIEW Measurement")


def lvm_table(name: str, text: str, options: LogMapping) -> tuple[str, LogMapping]:
    """The text with each segment's header blanked, and the options that the file states.

    A file with no time column (``X_Columns No``) gets its times from ``X0`` and ``Delta_X``.
    """
    lines = text.split("\n")
    mark = "," if "Separator,Comma" in text[:1000] else "\t"
    stated: dict[str, list[str]] = {}
    names, header_line, in_header, sample = "", 0, True, 0
    for number, line in enumerate(lines):
        key, _, rest = line.partition(mark)
        in_header |= key in ("Channels", "Notes", "Test_Name", "***Start_Special***")
        if key == "X_Value":
            if names not in ("", line):
                raise InputError(
                    f"{name}: line {number + 1} begins a segment with other channels; "
                    "save each kind of segment in a file of its own"
                )
            lines[number] = "" if names else line.replace("X_Value", "X_Value (s)")
            names, header_line, in_header = line, header_line or number + 1, False
        elif in_header:
            stated[key] = [cell for cell in rest.split(mark) if cell.strip()]
            sample = 0 if key == "X0" else sample
            in_header = not names or key not in (_END, "***End_Special***")
            lines[number] = ""
        elif not key and rest.strip() and stated.get("X_Columns") == ["No"]:
            time = _number(name, stated, "X0") + sample * _number(name, stated, "Delta_X")
            lines[number], sample = f"{round(time * 1e9)}e-9{line}", sample + 1
    if not names:
        raise InputError(f"{name}: has no line that begins with X_Value; set data.header_line")
    decimal = "comma" if stated.get("Decimal_Separator") == [","] else ""
    return "\n".join(lines), replace(
        options,
        header_line=header_line,
        delimiter=options.delimiter or mark,
        decimal=options.decimal or decimal,
    )


def _number(name: str, stated: dict[str, list[str]], key: str) -> float:
    try:
        (value,) = {float(cell.replace(",", ".")) for cell in stated.get(key, ())}
        round(value)
    except (ValueError, OverflowError):
        raise InputError(
            f"{name}: has no time column, and no one {key} for all channels; "
            "save it with one time column"
        ) from None
    return value
