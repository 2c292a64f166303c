"""The command lines of the Perl programs in net-epp/."""

from pathlib import Path

from .process import run
from .product import Gateway


def command(program: str, gateway: Gateway) -> list[object]:
    path = Path(__file__).parents[1] / "net-epp" / program
    # Debian's Perl, which has the module, whatever else is on the PATH.
    return ["/usr/bin/perl", path, gateway.port, gateway.pki.folder]


def life_cycle(gateway: Gateway) -> None:
    run(*command("life-cycle.pl", gateway))
