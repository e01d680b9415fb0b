"""Random tables in random dialects, short ones and those long enough to be read in bulk."""

import random
import re

import pytest

from sgjax._readers import columns

DIALECTS = [
    (",", "."),
    (",", ","),
    (";", ","),
    (";", "."),
    ("\t", ","),
    ("\t", "."),
    ("|", "."),
    (" ", "."),
    (" ", ","),
]

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def random_table(seed):
    """Its lines, its columns' names and values, which lines hold those, and its decimal mark."""
    pick = random.Random(seed).choice
    separator, mark = pick(DIALECTS)
    names = ["x", "t", "depth", "error"][: pick([2, 3, 4])]
    form, unit = pick(["{:.2f}", "{:.4f}", "{:.6E}", "{:.17e}"]), pick(["", " (m)", " [s]", "/m"])
    label = pick([None, None, "G{}", "#{}", "North pier {}", "2024-01-05T10:{:02}"])
    label_place, padding, ending = pick([0, len(names)]), pick([0, 0, 30]), pick(["", separator])

    def line(cells, label_text):
        cells = [*cells[:label_place], *[label_text] * bool(label), *cells[label_place:]]
        quoted = (f'"{cell}"' if separator in cell else cell for cell in cells)
        return separator.join(cell.ljust(padding) for cell in quoted) + ending

    lines = pick([[], ["Flume survey", ""], ["# Depth and x, as of 2024"]])
    lines += [line([name + unit for name in names], "station")]
    lines += pick([[], [line(["m"] * len(names), "-")]])
    rows, places = [], []
    for k in range(pick([1, 3, 20, 150, 300])):
        cells = [form.format(pick(range(-(10**6), 10**6)) / 777) for _ in names]
        rows.append(list(map(float, cells)))
        places.append(len(lines))
        lines += [line([cell.replace(".", mark) for cell in cells], label and label.format(k))]
        lines += pick([[]] * 40 + [[""], ["# moved the gauge"]])
    return lines, names, [list(column) for column in zip(*rows, strict=True)], places, mark


@pytest.mark.parametrize("seed", range(60))
def test_a_random_table_comes_back_and_a_fault_in_it_is_found(read, seed):
    lines, names, values, places, mark = random_table(seed)
    pick = random.Random(seed).choice
    ending, encoding = pick(["\n", "\r\n", "\r"]), pick(["utf-8", "utf-8-sig", "utf-16"])
    assert read(ending.join(lines), *names[::-1], encoding=encoding) == values[::-1]
    assert read(ending.join(lines), encoding=encoding) == values
    if len(places) > 1:
        place = pick(places)
        lines[place] = re.sub(rf"[{mark}](?=\d)", rf"{mark}x", lines[place], count=1)
        with pytest.raises(ValueError, match=f"line {place + 1},"):
            read(ending.join(lines), *names)


def long_table(middle, row="G{0};{0},5;2"):
    rows = [row.format(k) for k in range(500)]
    return "\n".join(["id;x;t", *rows[:250], middle, *rows[250:]])


@pytest.mark.parametrize(
    ("middle", "x"),
    [("#7;0,25;2", 0.25), ("G;1.250;2", 1250), ('"a\nb";0,25;2', 0.25), ("G;0,25 # odd;2", 0.25)],
)
def test_an_odd_row_keeps_its_place_in_a_long_table(read, middle, x):
    halves = [k + 0.5 for k in range(500)]
    assert read(long_table(middle), "x") == [[*halves[:250], x, *halves[250:]]]


@pytest.mark.parametrize("middle", ["Total;1,5;2", "G;nan;2", "G;;2", "G;1;5;2", "G;1,5"])
def test_a_fault_is_found_deep_in_a_long_table(read, middle):
    with pytest.raises(ValueError, match="line 252,"):
        read(long_table(middle), "x", "t")


def test_one_decimal_comma_deep_in_a_table_tells_what_the_points_are(read):
    assert read(long_table("G;0,5;2", "G{};1.250;2"), "x") == [[*[1250] * 250, 0.5, *[1250] * 250]]


def test_few_cells_of_a_long_table_are_read_one_by_one(read, monkeypatch):
    cells, convert = [], columns.to_number
    monkeypatch.setattr(columns, "to_number", lambda *a: cells.append(a) or convert(*a))
    assert len(read(long_table("# moved"), "x")[0]) == 500
    assert 0 < len(cells) < 100
