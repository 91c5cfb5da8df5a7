"""Write a small file, and give back what is read from it."""

import io
from dataclasses import dataclass

import openpyxl
import pandas as pd

from inflation_assets.sources.reading import read_file


@dataclass
class Found:
    readings: list
    rows: pd.DataFrame

    @property
    def layout(self):
        return self.readings[0].layout

    @property
    def notes(self):
        return " | ".join(note for reading in self.readings for note in reading.notes)

    @property
    def warnings(self):
        return " | ".join(warning for reading in self.readings for warning in reading.warnings)

    @property
    def series(self):
        """Each series' values by month, or by day where it has days."""
        found = {}
        for row in self.rows.itertuples():
            when = f"{row.month:%Y-%m}" + ("" if pd.isna(row.day) else f"-{int(row.day):02d}")
            found.setdefault(row.series, {})[when] = row.value
        return found


def found_in(folder, content, name="file.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    readings, frames = [], []
    for reading in read_file(folder / name, with_rows=True):
        frames += [batch.to_pandas() for batch in reading.batches]
        readings.append(reading)
    return Found(readings, pd.concat(frames, ignore_index=True) if frames else pd.DataFrame())


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def months(count, start="2022-01"):
    return [str(month) for month in pd.period_range(start, periods=count, freq="M")]


def workbook(rows, percent_cells=()):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in percent_cells:
        book.active[cell].number_format = "0.0%"
    book.save(out)
    return out.getvalue()
