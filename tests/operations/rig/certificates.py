"""A certificate authority that lasts for one test run."""

import subprocess
from pathlib import Path

NEW_CERTIFICATE = "openssl req -x509 -days 1 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"


class Authority:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.certificate, self._key = self._make(folder.name, "-addext", "keyUsage=keyCertSign")

    def issue(self, name: str, address: str = "IP:127.0.0.1") -> tuple[Path, Path]:
        """A certificate and its key."""
        signer = ("-CA", str(self.certificate), "-CAkey", str(self._key))
        extensions = ("-addext", "basicConstraints=CA:FALSE", "-addext", f"subjectAltName={address}")
        return self._make(name, *signer, *extensions)

    def _make(self, name: str, *flags: str) -> tuple[Path, Path]:
        certificate, key = self.folder / f"{name}.pem", self.folder / f"{name}.key"
        files = ("-out", str(certificate), "-keyout", str(key))
        command = [*NEW_CERTIFICATE.split(), "-subj", f"/CN={name}", *files, *flags]
        subprocess.run(command, check=True, capture_output=True)
        return certificate, key
