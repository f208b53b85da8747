"""The Debian package, unpacked into a folder of its own. Nothing is installed on the machine."""

import gzip
import json
import re
import subprocess

import pytest

from rig.system import BINARY, ENVIRONMENT, ROOT, pointsman

UNIT = "usr/lib/systemd/system/pointsman.service"
TIMETABLE = """train,date,station,planned_arrival,planned_departure,actual_arrival,actual_departure
11,2026-07-02,A,,08:00:00,,08:00:00
11,2026-07-02,B,08:10:00,08:11:00,08:10:00,08:11:00
11,2026-07-02,C,08:20:00,,08:20:00,
13,2026-07-02,A,,08:15:00,,08:15:00
13,2026-07-02,B,08:25:00,08:26:00,08:25:00,08:26:00
13,2026-07-02,C,08:35:00,,08:35:00,
"""


def run(*command, folder=None, **variables):
    environment = ENVIRONMENT | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def unpack(package, folder):
    run("dpkg-deb", "--raw-extract", package, folder)
    return folder


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """Made from outside the checkout, into a folder that is not there yet."""
    folder = tmp_path_factory.mktemp("package")
    script = ROOT / "deploy/make-deb.sh"
    path = run(script, "new folder", folder=folder, POINTSMAN=BINARY, DPKG_DEB_COMPRESSOR_TYPE="none")
    return folder / path.strip()


@pytest.fixture(scope="module")
def tree(package):
    return unpack(package, package.parent / "tree")


def field(package, name):
    return run("dpkg-deb", "--field", package, name).strip()


def test_it_has_the_version_of_the_binary_and_depends_on_its_libraries(package):
    version = pointsman("--version").stdout.split()[1].replace("-", "~")

    assert field(package, "Version") == version
    assert package.name == f"pointsman_{version}_{field(package, 'Architecture')}.deb"
    assert re.search(r"libc6 \(>= [\d.]+\)", field(package, "Depends"))


def test_root_owns_every_file_and_all_may_read_it(package, tree):
    listing = [line.split() for line in run("dpkg-deb", "--contents", package).splitlines()]

    assert {owner for _, owner, *_ in listing} == {"root/root"}
    assert {mode for mode, *_ in listing} == {"drwxr-xr-x", "-rwxr-xr-x", "-rw-r--r--"}
    run("md5sum", "--check", "DEBIAN/md5sums", folder=tree)


def test_the_unit_runs_the_packaged_binary_from_the_conffile(tree):
    command = re.search(r"^ExecStart=(.*)", (tree / UNIT).read_text(), re.MULTILINE)[1]
    program, *_, config = command.split()

    assert (tree / program.lstrip("/")).is_file()
    assert (tree / config.lstrip("/")).is_file()
    assert (tree / "DEBIAN/conffiles").read_text().split() == [config]


def test_each_command_has_a_manual_page_and_completions(tree):
    share = tree / "usr/share"
    commands = set(re.findall(r"^  ([a-z][a-z-]+)  ", pointsman("--help").stdout, re.MULTILINE)) - {"help"}
    pages = {"pointsman", "pointsman-import-gtfs", *(f"pointsman-{command}" for command in commands)}

    assert "serve" in commands
    for page in pages:
        assert f".TH {page} 1".encode() in gzip.decompress((share / f"man/man1/{page}.1.gz").read_bytes())
    for script in (
        "bash-completion/completions/pointsman",
        "fish/vendor_completions.d/pointsman.fish",
        "zsh/vendor-completions/_pointsman",
    ):
        assert all(command in (share / script).read_text() for command in commands)


def test_it_has_the_docs_the_copyright_and_the_changelog(tree):
    doc = tree / "usr/share/doc/pointsman"

    assert (doc / "docs/operations.md").is_file()
    assert (doc / "deploy/mosquitto/conf.d/delivery.conf").is_file()
    assert "Pointsman project" in (doc / "copyright").read_text()
    assert gzip.decompress((doc / "changelog.gz").read_bytes()).startswith(b"# Changelog")


def test_the_binary_imports_a_railway_and_plans_away_from_the_checkout(tree, tmp_path):
    def packaged(words):
        return run(tree / "usr/bin/pointsman", *words.split(), folder=tmp_path)

    (tmp_path / "timetable.csv").write_text(TIMETABLE)
    packaged("import actuals timetable.csv --timezone Europe/London --date 2026-07-02 --out railway")
    plan = "plan railway --at 07:55 --delay 11@A=40m --steps 100 --seed 1 --threads 1 --json"

    best = json.loads(packaged(plan))["plans"][0]

    assert best["measures"]


def test_its_scripts_make_the_user_enable_nothing_and_keep_the_journal(package, tmp_path):
    root = unpack(package, tmp_path / "root")
    journal = root / "var/lib/pointsman/journal.sqlite"
    enabled = root / "etc/systemd/system/multi-user.target.wants/pointsman.service"

    # With DPKG_ROOT the scripts act on that folder, and leave the machine's own systemd alone.
    run(root / "DEBIAN/postinst", "configure", DPKG_ROOT=root)

    assert (root / "etc/passwd").read_text().startswith("pointsman:")
    assert not enabled.is_symlink()

    journal.parent.mkdir(parents=True)
    journal.touch()
    enabled.parent.mkdir(parents=True)
    enabled.symlink_to(root / UNIT)
    for script, action in (("prerm", "remove"), ("postrm", "remove"), ("postrm", "purge")):
        run(root / "DEBIAN" / script, action, DPKG_ROOT=root)

    assert journal.exists()
    assert not enabled.is_symlink()
