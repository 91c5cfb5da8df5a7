"""A local server with the publishers' addresses and file shapes, which misbehaves on request."""

import datetime as dt
import gzip
import hashlib
import io
import itertools
import json
import threading
import time
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

import openpyxl
import pandas as pd

from inflation_assets.sources.downloads.dated import CAP_PAGE, PUMP_PAGE
from inflation_assets.sources.downloads.fetching import ADDRESSES
from inflation_assets.sources.downloads.ons import DATASET, MM23, REFERENCE_TABLES
from tests.reading import component_files

DATES = pd.date_range("2016-01", "2022-06", freq="MS")
VALUES = [round(100 + at + at % 3 / 4, 2) for at in range(len(DATES))]


@dataclass
class Request:
    path: str
    headers: dict
    time: float
    body: bytes = b""


def as_real(path):
    """Simulated releases stand in for the ONS's. Their label is removed, or `fetch` would be refused a second time."""

    def unlabelled(data):
        return data.replace(b"SIMULATED", b"TEST").replace(b"Simulated", b"Test")

    if path.suffix == ".xlsx":
        with zipfile.ZipFile(path) as book:
            return zipped({name: unlabelled(book.read(name)) for name in book.namelist()})
    return unlabelled(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return out.getvalue()


def workbook(sheets):
    out, book = io.BytesIO(), openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def lines(header, pattern, copies=1):
    rows = (
        ",".join([date.strftime(pattern), *[str(value)] * copies]) for date, value in zip(DATES, VALUES, strict=True)
    )
    return "\n".join([header, *rows]).encode()


def pump_prices(raw, last_day=None):
    _, header, *rows = as_real(raw / "components/weekly_road_fuel_prices.csv").decode().splitlines()
    days = pd.to_datetime([row[:10] for row in rows], dayfirst=True).date
    return "\n".join(
        [header, *(row for row, day in zip(rows, days, strict=True) if day <= (last_day or day)), ""]
    ).encode()


def cap_model(bills):
    """A year's bill for each fuel, by period. The blocks for other meters and ways of paying are decoys."""
    periods = list(bills)

    def block(label, cells):
        return [label, *cells, None]

    def row(label, *by_block):
        return [None, *(cell for cells in by_block for cell in block(label, cells))]

    electricity, gas = ([bill[at] for bill in bills.values()] for at in (0, 1))
    decoy, blank = [5 + at for at in range(len(periods))], [None] * len(periods)
    fuels = ("Electricity: Single-Rate Metering Arrangement", "Electricity: Multi-Register Metering Arrangement", "Gas")
    rows = [
        [None, "Gas and electricity"],
        [None, "Other Payment Method"],
        [None, *(c for one in fuels for c in block(one, blank))],
    ]
    for label, totals in (("Nil", [decoy] * 3), ("Typical", [electricity, decoy, gas]), ("Typical", [decoy] * 3)):
        rows += [
            row(f"{label} consumption", *[periods] * 3),
            row("Total_GB average", *[decoy] * 3),
            row("Total inc VAT", *totals),
        ]
    return workbook({"Front sheet": [["Default tariff cap"]], "1b Historical level tables": rows})


def databank():
    quarters = [f"{year} Q{quarter}" for year in (2021, 2022) for quarter in range(1, 5)]
    rows = [["CPI inflation"], ["Four-quarter percentage change"], [], [], ["Date of publication", *quarters]]
    rows += [
        [dt.datetime(2021, 8, 5), 0.6, 2.1, 2.7, 4.0, 4.0, None],
        ["November 2021 (f)", 0.6, 2.1, 2.8, 4.3, 4.6, 4.8],
    ]
    return workbook({"1. CPI inflation": [*rows, [], ["(f) A footnote"]], "2. GDP growth": rows})


def calendar(days):
    releases = [
        {
            "title": f"Consumer price inflation, UK: {month}{suffix}",
            "release_date": f"{day}T06:00:00.000Z",
            "cancelled": False,
        }
        for month, day in days.items()
        for suffix in ("", " time series")
    ]
    releases.append(
        {"title": "Consumer price inflation, UK: May 2030", "release_date": "2030-06-19", "cancelled": True}
    )
    return json.dumps({"took": time.time(), "releases": [{"description": one} for one in releases]}).encode()


class Publishers(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.requests, self.editions, self.documents = [], [], {}
        self.faults = defaultdict(list)  # A part of an address, and what its next requests meet.
        self.release_days = {"July 2022": "2022-08-17"}
        self.documents[f"/ons/file?uri={REFERENCE_TABLES}"] = component_files.reference_tables(
            indices=component_files.indices_table("2022-06"), weights=component_files.weights_table("2022-06")
        )
        self.documents[f"/ons/file?uri={MM23}"] = component_files.mm23()
        self.publish_pump_prices(b"Date,ULSP Pump price,ULSD Pump price\n25/07/2022,187,196\n")
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def settings(self, **options):
        """Every publisher is pointed here, so that no test can reach a real one."""
        addresses = ", ".join(f'{name} = "{self.address}/{name}"' for name in ADDRESSES)
        options = {"pause_seconds": 0, "timeout_seconds": 5, "attempts": 2, "throttle_seconds": 0.05} | options
        return "\n".join(
            ["", "[fetch]", f"addresses = {{ {addresses} }}", *(f"{k} = {json.dumps(v)}" for k, v in options.items())]
        )

    def publish(self, edition, name, data):
        """Release a file. Releasing an edition again makes the old file a previous version."""
        uri, versions = f"{DATASET}/{edition}", []
        if uri in self.editions:
            old = json.loads(self.documents[f"/ons{uri}/data"])
            previous, file = f"{uri}/previous/v{len(old['versions']) + 1}", old["downloads"][0]["file"]
            self.documents[f"/ons{previous}/data"] = json.dumps(old).encode()
            self.documents[f"/ons/file?uri={previous}/{file}"] = self.documents.pop(f"/ons/file?uri={uri}/{file}")
            versions = [*old["versions"], {"uri": previous, "correctionNotice": "", "label": ""}]
        else:
            self.editions.insert(0, uri)
        page = {
            "type": "dataset",
            "uri": uri,
            "description": {"edition": edition},
            "downloads": [{"file": name}],
            "versions": versions,
        }
        self.documents[f"/ons{uri}/data"] = json.dumps(page).encode()
        self.documents[f"/ons/file?uri={uri}/{name}"] = data

    def publish_pump_prices(self, data):
        """Under a new address, as each week's are."""
        self._pump = f"/desnz/media/{hashlib.sha256(data).hexdigest()[:8]}/CSV__2018_-_.csv"
        self.documents[self._pump] = data

    def publish_release(self, raw, since="", pump_day=None):
        """The CPI, class tables and pump prices of a simulated raw folder, and its microdata from a month on."""
        self.documents["D7BT"] = as_real(raw / "cpi/d7bt.csv")
        self.documents[f"/ons/file?uri={REFERENCE_TABLES}"] = as_real(
            raw / "components/cpi_detailed_reference_tables.xlsx"
        )
        self.documents[f"/ons/file?uri={MM23}"] = as_real(raw / "components/mm23.csv.gz")
        self.publish_pump_prices(pump_prices(raw, pump_day))
        if not since:
            self.publish(
                "cpi2022classificationframework", "upload-cpi.csv", as_real(raw / "classification/framework.csv")
            )
        for folder, edition in (("indices", "itemindices"), ("quotes", "pricequotes")):
            paths = [path for path in sorted(raw.glob(f"{folder}/*")) if path.stem[-6:] >= since]
            for year, some in itertools.groupby(paths, lambda path: path.stem[-6:-2]):
                files = {path.name: as_real(path) for path in some}
                self.publish(f"{edition}{since or year}", f"{edition}{since or year}.zip", zipped(files))

    def asked(self, part):
        return [request for request in self.requests if part in request.path]

    def document(self, path):
        if path in self.documents:
            return self.documents[path]
        address = urlsplit(path)
        query = {name: values[0] for name, values in parse_qs(address.query).items()}
        match address.path.split("/")[1:]:
            case _ if address.path == f"/ons{DATASET}/data":
                return json.dumps(
                    {"type": "dataset_landing_page", "datasets": [{"uri": uri} for uri in self.editions]}
                ).encode()
            case ["ons", "generator"]:
                code = query["uri"].split("/")[-2].upper()
                return self.documents.get(code) or lines(
                    f'"Title","A series"\n"CDID","{code}"\n"Important notes",\n"2016","1"', '"%Y %b"'
                )
            case ["boe", "boeapps", "database", "_iadb-fromshowcolumns.asp"]:
                return lines(f"DATE,{query['SeriesCodes']}", "28 %b %Y", len(query["SeriesCodes"].split(",")))
            case ["boe", "-", "media", *_, name] if f"{dt.date.today():%B}-{dt.date.today():%Y}-chart-".lower() in name:
                return zipped({"slides.pptx": b"Slides", "data/Projections Databank - MPR.xlsx": databank()})
            case ["ons_calendar" | "ons", "v1", "search", "releases"]:
                return calendar(self.release_days)
            case _ if address.path == f"/desnz/api/content{PUMP_PAGE}":
                files = [{"url": self.address + one} for one in (self._pump, "/desnz/media/1/prices.xlsx")]
                return json.dumps({"details": {"attachments": files}}).encode()
            case _ if address.path == f"/ofgem{CAP_PAGE}":
                names = ("2022-02/Default-tariff-cap-level-v1.9", "2022-08/Final-levelised-cap-rates-model-v1.10")
                return "".join(f'<a href="/ofgem/files/{name}.xlsx">Model</a>' for name in names).encode()
            case ["ofgem", "files", "2022-08", _]:
                return cap_model({"Oct 2021 - Mar 2022": (700, 577), "Apr 2022 - Sep 2022": (990, 981)})
            case ["fred", "graph", "fredgraph.csv"]:
                return lines(f"observation_date,{query['id']}", "%Y-%m-%d")
            case ["alfred", "graph", "alfredgraph.csv"]:
                return lines(f"observation_date,{query['id']}_{query['vintage_date'].replace('-', '')}", "%Y-%m-%d")
            case ["world_bank", "en", "research", "commodity-markets"]:
                folders = ("5d90-0350012021", "74e8-0050012026")
                return "".join(
                    f'<a href="/world_bank/doc/{at}/related/CMO-Historical-Data-Monthly.xlsx">' for at in folders
                ).encode()
            case ["world_bank", "doc", "74e8-0050012026", *_]:
                title, rows = (
                    ["World Bank Commodity Price Data (The Pink Sheet)"],
                    [[f"{d:%YM%m}", v, v, v] for d, v in zip(DATES, VALUES, strict=True)],
                )
                prices = [
                    title,
                    ["", "Natural gas, Europe", "Wheat, US HRW", "Crude oil, Brent"],
                    ["", "($/mmbtu)", "($/mt)", "($/bbl)"],
                    *rows,
                ]
                return workbook(
                    {"Monthly Prices": prices, "Monthly Indices": [title, ["", "Total Index", "Energy", "Food"], *rows]}
                )
            case ["oecd", "public", "rest", "data", flow, _]:
                labels = "GBR,LI,AA" if "DF_CLI" in flow else "GBR,TOCAPA,N"
                return lines("REF_AREA,MEASURE,ADJUSTMENT,TIME_PERIOD,OBS_VALUE", f"{labels},%Y-%m")
            case ["nationwide", "media", "hpi", "download", "monthly"]:
                return workbook({"Monthly": [["", "Average House Price"], *zip(DATES, VALUES, strict=True)]})
        return None


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests.append(Request(self.path, dict(self.headers), time.monotonic(), body))
        self.answer(200, b"")

    def do_GET(self):
        path = unquote(self.path)
        self.server.requests.append(Request(path, dict(self.headers), time.monotonic()))
        fault = next((faults.pop(0) for part, faults in self.server.faults.items() if part in path and faults), None)
        body = self.server.document(path)
        if isinstance(fault, tuple):
            return self.answer(*fault)
        if fault == "silence" or ("/fred/" in path and "httpx" not in self.headers["User-Agent"]):
            return time.sleep(1)
        if body is None:
            return self.answer(404, b"Not found")
        headers = {"ETag": f'"{hashlib.sha256(body).hexdigest()}"'}
        if self.headers["If-Range"] == headers["ETag"]:
            start = int(self.headers["Range"].removeprefix("bytes=").removesuffix("-"))
            return self.answer(
                206, body[start:], headers | {"Content-Range": f"bytes {start}-{len(body) - 1}/{len(body)}"}
            )
        if fault == "cut":
            return self.answer(200, body[: len(body) // 2], headers | {"Content-Length": len(body)})
        return self.answer(200, body, headers)

    def answer(self, status, body, headers=None):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
