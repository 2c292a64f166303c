"""What a tester brings: a real client's log, and a terminal."""

import subprocess

from support import net_epp
from support.process import TIMEOUT
from support.product import BINARY
from support.terminal import Terminal

ANSWERED = r"</epp>\n.*Client.> $"


def test_the_debug_log_that_three_net_epp_clients_share_replays_elsewhere(lab):
    old = lab.gateway(lab.sandbox("2025-03", "--account=Old:secret-old"))
    log = lab.folder / "net-epp.log"
    command = list(map(str, net_epp.command("debug-log.pl", old)))
    with log.open("ab") as output:
        clients = [subprocess.Popen(command, stderr=output) for _ in range(3)]
        assert [client.wait(TIMEOUT) for client in clients] == [0] * 3

    new = lab.gateway(lab.sandbox("2026-03"))
    done = subprocess.run(
        [*connect("replay", new), log], capture_output=True, text=True, check=False
    )
    sent = log.read_text().count("C: </epp>")
    assert f"{sent} passed, 0 failed" in done.stdout, done.stdout + done.stderr
    assert done.stdout.count("pass  domain:renew") == 3


def test_the_shell_completes_remembers_and_forgets_passwords(lab):
    limits = {"idle_timeout": "2s"}
    gateway = lab.gateway(lab.sandbox("2026-03"), limits=limits)

    def open_shell():
        state = {"XDG_STATE_HOME": str(lab.folder)}
        terminal = Terminal(connect("send", gateway), state)
        lab.callback(terminal.close)
        terminal.type("", until="ClientX> $")
        return terminal

    shell = open_shell()
    assert 'code="1000"' in shell.type("cre\ttulip.example au\tHunter-22\r", ANSWERED)
    shell.type("info tulip.example Hunter-22\r", "takes one name.*ClientX> $")
    shell.type("secret-x\r", "no such command.*ClientX> $")
    xml = "<domain:info><name>tulip.example</name>\r<authInfo><pw>Hunter-22</pw>\r"
    assert "<domain:roid>" in shell.type(f"{xml}</authInfo></domain:info>\r", ANSWERED)
    shell.type("\x1b[200~hello\nas ClientY\x1b[201~\r", "</greeting>.*ClientY> $")
    assert 'code="2201"' in shell.type("delete tu\t\r", ANSWERED)

    gateway.wait_for("it closes both", lambda: gateway.metric("epp2rpp_sessions") == 0)
    assert 'avail="0"' in shell.type("check tulip.example\r", ANSWERED)
    shell.type("\x04", until="")
    assert shell.child.wait(TIMEOUT) == 0

    history = lab.folder / "epp2rpp/history"
    assert history.stat().st_mode & 0o077 == 0
    assert history.read_text().splitlines()[1:] == [
        "create tulip.example",
        "hello",
        "as ClientY",
        "delete tulip.example",
        "check tulip.example",
    ]
    up = "\x1b[A"
    assert 'avail="0"' in open_shell().type(f"{up}\r", ANSWERED)


def connect(subcommand, gateway):
    pki = gateway.pki
    return [
        *(BINARY, subcommand, "--server", f"127.0.0.1:{gateway.port}"),
        *("--ca", pki.ca.cert, "--cert", pki.client.cert, "--key", pki.client.key),
        *("--account=ClientX:secret-x", "--account=ClientY:secret-y"),
    ]
