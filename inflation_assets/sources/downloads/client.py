"""A polite HTTP client for one publisher."""

import datetime as dt
import email.utils
import hashlib
import re
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import httpx
import tenacity

from inflation_assets.settings.sections import Fetch

Value = TypeVar("Value")

LARGEST_PAGE = 20 * 10**6
LARGEST_FILE = 2 * 10**9
LONGEST_NOTICE = 2000
LONGEST_PAUSE, MOST_THROTTLES, RECOVERY = 20, 8, 0.95
LONGEST_TRANSFER = 30
"""In time-outs. It ends a response that drips without ever falling silent."""


class Unavailable(Exception):
    """This address cannot be had. Others from the same publisher may be."""


class PublisherDown(Unavailable):
    """The publisher is not answering, or has asked us to stay away. No more is asked of it."""

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(cause)
        self.wait = wait or 0  # The seconds that it asked for.


class Unreadable(Unavailable):
    """It came whole, but is not what was wanted. Asking again would bring the same."""


class _Passing(Exception):
    def __init__(self, cause: str, wait: float | None = None, *, is_general: bool = False) -> None:
        super().__init__(cause)
        self.wait, self.is_general = wait, is_general


class _Throttled(_Passing):
    """We asked too fast."""


def without_secrets(text: str) -> str:
    """A mirror's address may hold a password."""
    return re.sub(r"(?<=://)[^/@\s]*@", "", text)


class Client:
    def __init__(self, base: str, settings: Fetch, *, names_itself: bool = True) -> None:
        self.base, self._settings, self._pause = base.rstrip("/"), settings, settings.pause_seconds
        self.shown = without_secrets(self.base)
        self.say: Callable[[str], None] = lambda _: None
        # The ONS asks for this form, with nothing personal in it.
        agent = {"User-Agent": f"inflation-assets/Version{version('inflation-assets')} (inflation forecasting)"}
        self._site = httpx.URL(base).host.removeprefix("www.")
        self._last_request = -float("inf")
        self._http = httpx.Client(
            # Without compression, byte ranges mean the same on a second try.
            headers={"Accept-Encoding": "identity"} | (agent if names_itself else {}),
            timeout=settings.timeout_seconds,
            follow_redirects=True,
            max_redirects=5,
            event_hooks={"request": [self._before_request]},
        )

    def close(self) -> None:
        self._http.close()

    def page(self, address: str, read: Callable[[bytes], Value]) -> Value:
        """A small document, passed through `read`. If that raises ValueError, it is asked for again."""

        def attempt() -> Value:
            body = bytearray()
            with self._http.stream("GET", address) as response:
                _check_status(response)
                self._receive(response, body.extend, LARGEST_PAGE)
            _check_notice(bytes(body))
            try:
                return read(bytes(body))
            except ValueError as error:
                raise _Passing(f"the answer is not what was asked for ({error})") from None

        return self._retrying(address, attempt)

    def download(self, address: str, folder: Path, accept: Callable[[Path], Value], suffix: str) -> Value:
        """Download into `folder`, resuming an earlier try where the server allows, and hand the file to `accept`."""
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{hashlib.sha256(address.encode()).hexdigest()[:24]}{suffix}"
        validator = path.with_suffix(".validator")

        def attempt() -> Value:
            self._resume(address, path, validator)
            try:
                if path.stat().st_size <= LONGEST_NOTICE:
                    _check_notice(path.read_bytes())
                return accept(path)
            except ValueError as error:
                raise _Passing(str(error).removeprefix(str(path)).lstrip(":,> ")) from None
            finally:
                path.unlink(missing_ok=True)
                validator.unlink(missing_ok=True)

        return self._retrying(address, attempt)

    def _resume(self, address: str, path: Path, validator: Path) -> None:
        have = path.stat().st_size if path.exists() and validator.exists() and validator.read_bytes() else 0
        headers = {"Range": f"bytes={have}-", "If-Range": validator.read_text()} if have else {}
        with self._http.stream("GET", address, headers=headers) as response:
            is_rest = response.status_code == 206
            starts_right = response.headers.get("Content-Range", "").startswith(f"bytes {have}-")
            if response.status_code == 416 or (is_rest and not starts_right):
                validator.unlink(missing_ok=True)
                raise _Passing("the download could not be resumed")
            _check_status(response)
            with path.open("ab" if is_rest and have else "wb") as file:
                tag = response.headers.get("ETag", "")
                tag = tag if tag.startswith('"') else response.headers.get("Last-Modified", "")
                validator.write_text("" if "Content-Encoding" in response.headers else tag)
                self._receive(response, file.write, LARGEST_FILE - have)
            total = response.headers.get("Content-Range", "").rpartition("/")[2]
            if is_rest and total.isdigit() and path.stat().st_size < int(total):
                raise _Passing("the body was cut short")

    def _receive(self, response: httpx.Response, keep: Callable[[bytes], object], limit: int) -> None:
        deadline = time.monotonic() + LONGEST_TRANSFER * self._settings.timeout_seconds
        for chunk in response.iter_bytes():
            if (limit := limit - len(chunk)) < 0:
                raise Unavailable(f"{response.url}: it is larger than anything the publisher should send")
            keep(chunk)
            if time.monotonic() > deadline:
                raise _Passing("the transfer was too slow")

    def _retrying(self, address: str, attempt: Callable[[], Value]) -> Value:
        def guarded() -> Value:
            try:
                return attempt()
            except (httpx.TooManyRedirects, httpx.InvalidURL, httpx.UnsupportedProtocol) as error:
                raise Unavailable(f"{address}: {error}") from None
            except (httpx.RemoteProtocolError, httpx.DecodingError) as error:
                raise _Passing(f"the body was cut short ({error})") from None
            except httpx.TransportError as error:
                raise _Passing(f"{type(error).__name__}: {error}", is_general=True) from None

        def patient() -> Value:
            """A throttle is waited out, and uses up no attempt."""
            waited, turn = 0.0, 0
            while True:
                try:
                    value = guarded()
                    self._pause *= RECOVERY
                    return value
                except _Throttled as error:
                    wait = self._settings.throttle_seconds * 2**turn if error.wait is None else error.wait
                    self._pause = min(max(2 * self._pause, self._settings.throttle_seconds / 30), LONGEST_PAUSE)
                    waited, turn = waited + wait, turn + 1
                    if waited > self._settings.longest_wait_seconds or turn > MOST_THROTTLES:
                        raise PublisherDown(f"{address}: {error}", error.wait) from None
                    self.say(f"{self.shown} asks us to slow down. Waiting {wait:.0f} s.")
                    time.sleep(wait)

        def is_worth_retrying(error: BaseException) -> bool:
            return isinstance(error, _Passing) and (error.wait or 0) <= self._settings.longest_wait_seconds

        def wait(state: tenacity.RetryCallState) -> float:
            asked = getattr(state.outcome and state.outcome.exception(), "wait", None)
            return self._settings.pause_seconds * 2**state.attempt_number if asked is None else asked

        retrying = tenacity.Retrying(
            stop=tenacity.stop_after_attempt(self._settings.attempts),
            wait=wait,
            retry=tenacity.retry_if_exception(is_worth_retrying),
            reraise=True,
        )
        try:
            return retrying(patient)
        except _Passing as error:
            raise (PublisherDown if error.is_general else Unavailable)(f"{address}: {error}") from None

    def _before_request(self, request: httpx.Request) -> None:
        """Runs for redirects too. A publisher's pages may point only within its own site."""
        if request.url.host != self._site and not request.url.host.endswith(f".{self._site}"):
            raise Unavailable(f"{request.url}: it is not on the publisher's site, {self._site}")
        if request.url.path.lower().endswith("/errorpage.asp"):  # The Bank's answer to a code that it does not know.
            raise Unavailable(f"{self.shown}: it redirects to its error page, as it does for an unknown series")
        time.sleep(max(0.0, self._last_request + max(self._pause, self._settings.pause_seconds) - time.monotonic()))
        self._last_request = time.monotonic()


def _check_status(response: httpx.Response) -> None:
    status = f"status {response.status_code}"
    if response.status_code in (408, 429) or response.is_server_error:
        wait = _retry_after(response.headers.get("Retry-After", ""))
        cause = status if wait is None else f"{status}, and a request to wait {wait:.0f} s"
        raise (_Throttled if response.status_code == 429 else _Passing)(
            cause, wait, is_general=response.status_code == 503
        )
    if not response.is_success:
        raise Unavailable(f"{response.url}: {status}")


def _check_notice(body: bytes) -> None:
    """After a burst, the ONS can send a few words with status 200."""
    if len(body) <= LONGEST_NOTICE and re.search(rb"(?i)too many requests|rate.?limit|throttl|error code: 1015", body):
        raise _Throttled("a notice of too many requests")


def _retry_after(header: str) -> float | None:
    if header.strip().isdecimal():
        return float(header)
    try:
        return max(0.0, (email.utils.parsedate_to_datetime(header) - dt.datetime.now(dt.UTC)).total_seconds())
    except (TypeError, ValueError):
        return None
