"""Reach IBM's service with the user's saved account.

The client raises many kinds of error, and some quote the account's API token. Make every request
inside `talking_to_ibm`, which turns them into plain messages and hides the token.
"""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import requests
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService
from qiskit_ibm_runtime.accounts import AccountManager, AccountNotFoundError

from graphdd_pulse.errors import GraphDDError
from graphdd_pulse.private.runtime import api_clients

_SAVE_ACCOUNT = (
    "Save an API key from the IBM Quantum Platform with "
    "QiskitRuntimeService.save_account(token=..., instance=..., overwrite=True), "
    "or set QISKIT_IBM_TOKEN."
)
_AUTHORIZATION = re.compile(r"\b(Bearer|apikey)[ =][\w.~+/-]{16,}")
_MAX_QUOTED_CHARACTERS = 500
DRY_RUN_PREFIX = "mock_"  # IBM sends a dry run to a stand-in for the device


def live_backend(name: str, *, fractional: bool = False) -> IBMBackend:
    """A device of the saved account, with its present Target already fetched."""
    service = connect()
    with talking_to_ibm(f"load {name}", service):
        try:
            backend = service.backend(name, use_fractional_gates=fractional)
        except QiskitBackendNotFoundError:
            raise _why_not_found(name, service) from None
        backend.target  # noqa: B018  The first use makes a request, which must fail here.
    return backend


def dry_run_name(backend: IBMBackend) -> str:
    """The name of the stand-in device on which IBM runs this backend's jobs as dry runs."""
    return DRY_RUN_PREFIX + str(backend.name).partition("_")[2]


def has_dry_run(backend: IBMBackend) -> bool:
    """Whether the account's plan offers a free dry run for this backend."""
    with talking_to_ibm("list the devices", backend.service):
        return any(
            device["name"] == dry_run_name(backend)
            for client in api_clients(backend.service).values()
            for device in client.list_backends()
        )


def connect() -> QiskitRuntimeService:
    """Sign in with the saved account, or with the one that the environment names."""
    try:
        AccountManager.get().validate()
    except AccountNotFoundError:
        raise GraphDDError(
            f"no IBM account is saved. {_SAVE_ACCOUNT} A fake_* backend needs none."
        ) from None
    except Exception as error:  # Its text may quote the file, token and all.
        raise GraphDDError(
            f"the saved IBM account cannot be read ({type(error).__name__}): "
            f"mend or delete ~/.qiskit/qiskit-ibm.json. {_SAVE_ACCOUNT}"
        ) from None
    with talking_to_ibm("sign in to IBM Quantum"):
        return QiskitRuntimeService()


@contextmanager
def talking_to_ibm(aim: str, service: QiskitRuntimeService | None = None) -> Iterator[None]:
    """Turn the client's errors into "cannot {aim}: ...", and keep the token out of all it says."""
    token = _token(service)

    def hide_in_log(record: logging.LogRecord) -> bool:
        record.msg, record.args = _hidden(record.getMessage(), token), ()
        return True

    # This one quotes the reply to a request that held the token, and the client goes on anyway.
    warnings.filterwarnings("ignore", "Unable to retrieve IBM Cloud access token")
    handlers = list(logging.getLogger("qiskit_ibm_runtime").handlers)
    for handler in handlers:
        handler.addFilter(hide_in_log)
    try:
        yield
    except GraphDDError:
        raise
    except Exception as error:  # The client's errors have no common base.
        raise GraphDDError(f"cannot {aim}: {_explain(error, service)}") from None
    finally:
        for handler in handlers:
            handler.removeFilter(hide_in_log)


def quotable(text: str, service: QiskitRuntimeService | None = None) -> str:
    """Shorten IBM's text to one line, and hide any API key or access token in it.

    The key is that of `service`, or else of the saved account.
    """
    return " ".join(_hidden(text, _token(service)).split())[:_MAX_QUOTED_CHARACTERS]


def _token(service: QiskitRuntimeService | None) -> str:
    try:
        return str(service.active_account()["token"] if service else AccountManager.get().token)
    except AccountNotFoundError:
        return ""


def _hidden(text: str, token: str) -> str:
    for word in token.split():
        text = text.replace(word, "***")
    return _AUTHORIZATION.sub(r"\1 ***", text)


def http_status(error: BaseException) -> int | None:
    """The HTTP status behind an error of the client, or None. It may be deep in the causes."""
    for cause in _causes(error):
        status = getattr(cause, "status_code", None)
        status = getattr(getattr(cause, "response", None), "status_code", status)
        if isinstance(status, int) and status > 0:
            return status
        if exhausted := re.search(r"too many (\d{3}) error responses", str(cause)):
            return int(exhausted[1])
    return None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _explain(error: Exception, service: QiskitRuntimeService | None) -> str:
    """Say in plain words why a request failed, and what to do about it."""
    status = http_status(error) or 0
    from_sign_in = any("/identity/token" in _url(cause) for cause in _causes(error))
    if status == 429:
        return "IBM is limiting requests (HTTP 429). Wait a few minutes and try again."
    if status >= 500:
        return f"IBM's service is failing or under maintenance (HTTP {status}). Try again later."
    if status == 401 or (status and from_sign_in):
        return f"IBM rejected the account's token (HTTP {status}). {_SAVE_ACCOUNT}"
    if any(isinstance(c, requests.ConnectionError | requests.Timeout) for c in _causes(error)):
        return "the connection to IBM failed. Check the network and any proxy, and try again."
    if isinstance(error, QiskitBackendNotFoundError):
        return "IBM no longer lists the device: it is retired, or the service is failing for now."
    return quotable(str(getattr(error, "message", None) or error), service) or type(error).__name__


def _url(error: BaseException) -> str:
    return str(getattr(getattr(error, "http_response", None), "url", ""))


def _why_not_found(name: str, service: QiskitRuntimeService) -> GraphDDError:
    """The error for a device that the client did not find, with the account's other devices.

    The client also says "not found" when a request has failed. So we ask again, and let any such
    failure raise its real error.
    """
    names: set[str] = set()
    for client in api_clients(service).values():
        listed = {device["name"] for device in client.list_backends()}
        names |= listed - {name}
        if name in listed:
            try:
                client.backend_configuration(name, refresh=True)
            except Exception as error:
                if http_status(error) not in (404, 410):
                    raise
    return GraphDDError(
        f"{name} is unknown, retired or not open to your account, which has "
        f"{', '.join(sorted(names)) or 'no other device'}. "
        "Snapshots of many retired devices run offline, under fake_* names."
    )
