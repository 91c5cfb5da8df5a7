"""A local server with the publishers' addresses and file shapes, which misbehaves on request."""

import hashlib
import io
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

from inflation_assets.sources.downloads.fetching import ADDRESSES
from inflation_assets.sources.downloads.ons import DATASET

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
    return path.read_bytes().replace(b"SIMULATED", b"TEST").replace(b"Simulated", b"Test")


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


class Publishers(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.requests, self.editions, self.documents = [], [], {}
        self.faults = defaultdict(list)  # A part of an address, and what its next requests meet.
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def settings(self, **options):
        """Every publisher is pointed here, so that no test can reach a real one."""
        addresses = ", ".join(f'{name} = "{self.address}/{name}"' for name in ADDRESSES)
        options = {"pause_seconds": 0, "timeout_seconds": 5, "attempts": 2} | options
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
            case ["fred", "graph", "fredgraph.csv"]:
                return lines(f"observation_date,{query['id']}", "%Y-%m-%d")
            case ["alfred", "graph", "alfredgraph.csv"]:
                return lines(f"observation_date,{query['id']}_{query['vintage_date'].replace('-', '')}", "%Y-%m-%d")
            case ["world_bank", "en", "research", "commodity-markets"]:
                return b'<a href="/world_bank/en/doc/74e8/related/CMO-Historical-Data-Monthly.xlsx">Monthly</a>'
            case ["world_bank", "en", "doc", "74e8", *_]:
                title, rows = (
                    ["World Bank Commodity Price Data (The Pink Sheet)"],
                    [[f"{d:%YM%m}", v, v] for d, v in zip(DATES, VALUES, strict=True)],
                )
                prices = [title, ["", "Natural gas, Europe", "Wheat, US HRW"], ["", "($/mmbtu)", "($/mt)"], *rows]
                return workbook(
                    {"Monthly Prices": prices, "Monthly Indices": [title, ["", "Total Index", "Energy"], *rows]}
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
        if fault == "silence":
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
