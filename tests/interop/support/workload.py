"""Registrars who create, renew, update and delete without a pause, and note every answer."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count

from .epp import Client, Response
from .process import eventually

PASSWORD = "<domain:authInfo><domain:pw>Auth-1</domain:pw></domain:authInfo>"
# All writers update it, and only a lock keeps one update from undoing another.
CONTESTED = "contested.example"


@dataclass
class Domain:
    """What the answers say of a domain."""

    expiry_year: int
    is_deleted: bool = False


class Workload:
    def __init__(self, connect: Callable[[], Client], writers: int = 6) -> None:
        self.connect, self.writers = connect, writers
        self.domains: dict[str, Domain] = {}
        self.signers: set[int] = set()
        # Commands that a stopping gateway declined, by their verb. They are sent again.
        self.declined: Counter[str] = Counter()
        self._rounds = [0] * writers
        self._tags = count(1)
        self._ending = threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        first = Writer(self)
        first.act("create", CONTESTED, PASSWORD)
        first.session.close()
        with ThreadPoolExecutor(self.writers) as pool:
            self._work = [pool.submit(self._write, n) for n in range(self.writers)]
            try:
                self.await_progress()
                yield
            finally:
                self._ending.set()
        for work in self._work:
            work.result()

    def await_progress(self) -> None:
        """Until every writer has made each kind of change once more."""
        due = [rounds + 2 for rounds in self._rounds]

        def has_progressed() -> bool:
            for work in self._work:
                if work.done():
                    work.result()
            return all(map(int.__ge__, self._rounds, due))

        eventually("the writers to go on", has_progressed)

    def verify(self, witness: Client) -> None:
        """Holds every answer against what the registry has."""
        for name, domain in self.domains.items():
            shown = witness.act("info", "domain", element(name)).expect(1000)
            assert year(shown) == domain.expiry_year, name
            assert (b"pendingDelete" in shown.xml) == domain.is_deleted, name
        shown = witness.act("info", "domain", element(CONTESTED)).expect(1000)
        assert set(map(int, shown.texts("secDNS:keyTag"))) == self.signers

    def _write(self, number: int) -> None:
        writer = Writer(self)
        held: list[int] = []
        while not self._ending.is_set():
            name = f"writer-{number}-{self._rounds[number]}.example"
            created = writer.act("create", name, PASSWORD)
            domain = self.domains[name] = Domain(year(created))

            [expiry] = created.texts("domain:exDate")
            current = f"<domain:curExpDate>{expiry[:10]}</domain:curExpDate>"
            writer.act("renew", name, current)
            domain.expiry_year += 1

            # If an addition or a removal was lost, a later removal or `verify` finds out.
            held.append(next(self._tags))
            writer.act("update", CONTESTED, extension=signer("add", held[-1]))
            self.signers.add(held[-1])
            if len(held) > 2:
                writer.act("update", CONTESTED, extension=signer("rem", held[0]))
                self.signers.remove(held.pop(0))

            if self._rounds[number] % 2:
                writer.act("delete", name, code=1001)
                domain.is_deleted = True
            self._rounds[number] += 1
        writer.session.close()


class Writer:
    """A registrar's client. A close in place of an answer is an error, as is any failure."""

    def __init__(self, workload: Workload) -> None:
        self.workload = workload
        self.session = self._log_in()

    def act(
        self,
        verb: str,
        name: str,
        more: str = "",
        extension: str = "",
        code: int = 1000,
    ) -> Response:
        while True:
            answer = self.session.act(verb, "domain", element(name) + more, extension)
            if not is_declined(answer):
                return answer.expect(code)
            # Had it been carried out after all, the second try would be refused.
            self.workload.declined[verb] += 1
            self.session.close()
            self.session = self._log_in()

    def _log_in(self) -> Client:
        session = self.workload.connect()
        session.login("ClientX").expect(1000)
        return session


def is_declined(answer: Response) -> bool:
    return answer.code == 2500 and b"was not carried out" in answer.xml


def element(name: str) -> str:
    return f"<domain:name>{name}</domain:name>"


def year(answer: Response) -> int:
    return int(answer.texts("domain:exDate")[0][:4])


def signer(operation: str, tag: int) -> str:
    """The extension of an update that adds or removes a DS record."""
    return (
        f"<secDNS:update><secDNS:{operation}><secDNS:dsData>"
        f"<secDNS:keyTag>{tag}</secDNS:keyTag><secDNS:alg>13</secDNS:alg>"
        f"<secDNS:digestType>2</secDNS:digestType><secDNS:digest>{tag:064X}</secDNS:digest>"
        f"</secDNS:dsData></secDNS:{operation}></secDNS:update>"
    )
