"""`serve`: a study over HTTP, for workers on other machines, with a live page."""

import contextlib
import signal
import socket

import click

from asktell._base.extras import require
from asktell._service import access, workers
from asktell.cli._options import Duration, note, study_argument
from asktell.study import Study
from asktell.study._address import is_url

_FILE = click.Path(exists=True, dir_okay=False)


@click.command()
@study_argument
@click.option(
    "--host", default="127.0.0.1", help="Where to listen; 0.0.0.0 is everywhere. [default: loopback]"
)
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8642, help="0 takes a free one. [default: 8642]"
)
@click.option("--certificate", type=_FILE, help="Use TLS, with this PEM certificate.")
@click.option("--key", type=_FILE, help="The certificate's private key, if it is in a file of its own.")
@click.option("--allow-plain-http", is_flag=True, help="Listen beyond loopback although there is no TLS.")
@click.option(
    "--allow-host", "names", multiple=True, metavar="NAME", help="Another name under which clients reach it."
)
@click.option(
    "--lease",
    type=Duration(),
    default=f"{workers.LEASE:g}",
    help=f"Take back the points of a worker that is silent for so long. [default: {workers.LEASE:g}]",
)
def serve(
    path: str,
    host: str,
    port: int,
    certificate: str | None,
    key: str | None,
    allow_plain_http: bool,
    names: tuple[str, ...],
    lease: float,
) -> None:
    """Offer the study over HTTP, with a live page. Prints its URL.

    Other commands take that URL in place of the file. Every request needs the token in ASKTELL_TOKEN, or to
    read only, that in ASKTELL_READ_TOKEN. A token that is not set is made, and kept in STUDY-tokens.

    \b
    Examples:
      asktell serve s.db
      asktell serve s.db --host 0.0.0.0 --certificate cert.pem --key key.pem
      asktell run https://lab-pc:8642 -j 4 -- ./sim {x}      # on each machine
    """
    if is_url(path):
        raise click.UsageError("serve takes the study's file, not a URL")
    if key and not certificate:
        raise click.UsageError("--key needs --certificate")
    for module in ("starlette", "uvicorn", "matplotlib"):
        require(module, "serve")
    from asktell._service import server
    from asktell._service.application import Application

    host = host.strip("[]")
    with Study.open(path) as study:
        tokens = access.Tokens(study.path)
        access.check_exposure(host, tokens, certificate is not None, allow_plain_http)
        with contextlib.closing(
            Application(study, tokens, access.HostCheck(host, names), lease)
        ) as application:
            http = server.configure(application, certificate, key)
            with server.listen(host, port) as listener, contextlib.suppress(KeyboardInterrupt):
                # uvicorn raises the signal again once it has stopped, and the study should still be closed.
                signal.signal(signal.SIGTERM, signal.default_int_handler)
                note(f"Serving {path}; Ctrl-C stops it.")
                if tokens.generated:
                    note(f"{' and '.join(tokens.generated)}: see {tokens.file}")
                click.echo(_url(host, listener.getsockname()[1], certificate is not None))
                http.run([listener])


def _url(host: str, port: int, encrypted: bool) -> str:
    name = socket.gethostname() if host in ("", "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"{'https' if encrypted else 'http'}://{name}:{port}"
