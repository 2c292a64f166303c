import signal

import pytest

pytest.register_assert_rewrite("support")

# SIGTERM ends a run as Ctrl-C does, with every clean-up.
signal.signal(signal.SIGTERM, signal.default_int_handler)


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    from support.pki import Pki

    return Pki(tmp_path_factory.mktemp("pki"))


@pytest.fixture
def lab(tmp_path, pki):
    from support.lab import Lab

    with Lab(tmp_path, pki) as lab:
        yield lab
