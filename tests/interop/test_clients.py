"""Unmodified clients run a registry, whatever dialect it speaks."""

import pytest
from support import net_epp, py_epp
from support.product import DIALECTS


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("client", [net_epp, py_epp], ids=["Net::EPP", "pyepp"])
def test_a_client_runs_a_whole_life_cycle(lab, client, dialect):
    client.life_cycle(lab.gateway(lab.sandbox(dialect)))
