"""The ways to install: `cargo install --git`, and the Debian package with its life under dpkg."""

import os
import pwd
import re
import subprocess
from pathlib import Path

import pytest
from support.process import run
from support.product import BINARY, ROOT

AS_ROOT = [] if os.geteuid() == 0 else ["sudo"]
CONFIG = Path("/etc/epp2rpp/epp2rpp.toml")
STATE = Path("/var/lib/epp2rpp")
ROTATION = Path("/etc/logrotate.d/epp2rpp")
UNIT = Path("/usr/lib/systemd/system/epp2rpp.service")
# In the version of each package that is made here, so that no other is ever purged.
MARK = "~interop"


def test_cargo_install_finds_the_one_program_in_the_repository(tmp_path):
    repository = tmp_path / "repository"
    run("git", "init", "--quiet", repository)
    git = ["git", "-C", ROOT, f"--git-dir={repository}/.git", f"--work-tree={ROOT}"]
    run(*git, "add", "--all")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, *author, "commit", "--quiet", "--no-gpg-sign", "--message=Snapshot")

    # Having chosen a package, cargo finds its program in the way, and so builds nothing.
    home = tmp_path / "home"
    (home / "bin").mkdir(parents=True)
    (home / "bin/epp2rpp").touch()
    done = subprocess.run(
        ["cargo", "install", "--git", repository.as_uri(), "--root", home],
        env=os.environ | {"CARGO_HOME": str(home)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert "binary `epp2rpp` already exists in destination" in done.stderr


def test_the_package_holds_what_an_operator_needs(package, tmp_path):
    # Some systems, such as container images, tell dpkg to skip manuals.
    run("dpkg-deb", "--extract", package, tmp_path)
    share = tmp_path / "usr/share"
    commands = re.findall(r"^  (\w+)  ", run(BINARY, "--help"), re.MULTILINE)
    pages = {f"epp2rpp-{name}.1.gz" for name in commands if name != "help"}
    assert "epp2rpp-serve.1.gz" in pages
    assert {*os.listdir(share / "man/man1")} >= pages | {"epp2rpp.1.gz"}
    for shell, path in [
        ("bash", "bash-completion/completions/epp2rpp"),
        ("fish", "fish/vendor_completions.d/epp2rpp.fish"),
        ("zsh", "zsh/vendor-completions/_epp2rpp"),
    ]:
        assert (share / path).read_text() == run(BINARY, "completions", shell)
    assert {*os.listdir(share / "epp2rpp")} == {"alerts.yml", "dashboard.json"}
    assert (share / "doc/epp2rpp/docs/installing.md").is_file()
    assert "libc6" in run("dpkg-deb", "--field", package, "Depends")


def test_the_package_is_installed_run_upgraded_and_purged(package, machine, pki, lab):
    assert "systemctl enable --now epp2rpp" in install(package)
    assert "clID ClientY" in as_service("/usr/bin/epp2rpp", "demo", "--once")
    assert as_service("cat", CONFIG) == run(BINARY, "config")
    assert owners_and_modes() == ["root:epp2rpp 2750", "root:epp2rpp 640"]
    assert not is_enabled()
    assert "\nUser=epp2rpp\n" in UNIT.read_text()
    commands = dict(re.findall(r"^Exec(\w+)=(.*)", UNIT.read_text(), re.MULTILINE))
    assert commands["Start"] == f"/usr/bin/epp2rpp serve --config {CONFIG}"
    assert os.access(commands["Reload"].split()[0], os.X_OK)

    # The operator's first steps, as docs/installing.md has them.
    for source, name in [
        (pki.server.cert, "server.pem"),
        (pki.server.key, "server.key"),
        (pki.ca.cert, "registrars.pem"),
    ]:
        run(*AS_ROOT, "install", "-m", "640", source, CONFIG.with_name(name))
    url = f"http://127.0.0.1:{lab.sandbox('2026-11').port}/rpp/v1"
    run(*AS_ROOT, "sed", "-i", f's|^url = .*|url = "{url}"|', CONFIG)
    run(*AS_ROOT, "sed", "-i", r"/^#> \[journal]/,/^$/s/^#> //", CONFIG)
    assert "ok    journal" in as_service(
        "/usr/bin/epp2rpp", "check", "--config", CONFIG
    )
    [journal] = re.findall(r'^file = "(.*)"', as_service("cat", CONFIG), re.MULTILINE)
    assert f"\n{journal} {{\n" in ROTATION.read_text()

    assert "systemctl enable" not in install(build(lab.folder, revision=2))
    assert url in as_service("cat", CONFIG)
    assert not is_enabled()
    assert owners_and_modes() == ["root:epp2rpp 2750", "root:epp2rpp 640"]

    dpkg("--purge", "epp2rpp")
    assert (
        not Path("/usr/bin/epp2rpp").exists()
        and not UNIT.exists()
        and not ROTATION.exists()
    )
    left = run(*AS_ROOT, "ls", CONFIG.parent).split()
    assert left == ["registrars.pem", "server.key", "server.pem"]
    assert "epp2rpp" not in run("dpkg-statoverride", "--list")


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    return build(tmp_path_factory.mktemp("package"), revision=1)


@pytest.fixture
def machine():
    """A system without epp2rpp, which is left as it was found."""
    query = ["dpkg-query", "--show", "--showformat=${Version}", "epp2rpp"]
    version = subprocess.run(query, capture_output=True, text=True, check=False).stdout
    if MARK not in version and (version or CONFIG.parent.exists() or STATE.exists()):
        pytest.skip("epp2rpp is set up on this machine, and must not be disturbed")
    had_user = has_user()
    # A run that was killed may have left its package.
    clean_up()
    yield
    clean_up()
    if has_user() and not had_user:
        run(*AS_ROOT, "userdel", "epp2rpp")


def clean_up():
    dpkg("--purge", "epp2rpp")
    run(*AS_ROOT, "rm", "-rf", CONFIG.parent, STATE)


def build(folder, revision):
    path = folder / "epp2rpp.deb"
    options = ["--deb-revision", f"{revision}{MARK}", "--fast", "--output", path]
    run(ROOT / "packaging/build-deb", *options, environment={"EPP2RPP": str(BINARY)})
    return path


def install(package):
    return dpkg("--install", package)


def dpkg(*arguments):
    return run(*AS_ROOT, "dpkg", *arguments)


def as_service(*command):
    return run(*AS_ROOT, "runuser", "-u", "epp2rpp", "--", "env", "-C", "/", *command)


def owners_and_modes():
    return run(*AS_ROOT, "stat", "-c", "%U:%G %a", CONFIG.parent, CONFIG).splitlines()


def is_enabled():
    return any(Path("/etc/systemd/system").glob("*.wants/epp2rpp.service"))


def has_user():
    return any(user.pw_name == "epp2rpp" for user in pwd.getpwall())
