"""Checks that the .proto files still offer all that baseline.txt records. Needs grpcio-tools.

    python3 proto/compatibility.py            fails if a client of the baseline would break
    python3 proto/compatibility.py --update   also adds what is new to the baseline

Names count as well as numbers, since the JSON form and generated code use them.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorSet

FOLDER = Path(__file__).resolve().parent
BASELINE = FOLDER / "baseline.txt"


def type_promises(scope: str, messages: Any, enums: Any) -> Iterator[str]:
    for enum in enums:
        yield from (f"value {scope}.{enum.name}.{value.name} = {value.number}" for value in enum.value)
    for message in messages:
        name = f"{scope}.{message.name}"
        yield f"message {name}"
        for field in message.field:
            kind = field.type_name[1:] or FieldDescriptorProto.Type.Name(field.type)[len("TYPE_") :].lower()
            if field.label == FieldDescriptorProto.LABEL_REPEATED:
                kind = f"repeated {kind}"
            elif field.proto3_optional:
                kind = f"optional {kind}"
            elif field.HasField("oneof_index"):
                kind = f"{kind} in {message.oneof_decl[field.oneof_index].name}"
            yield f"field {name}.{field.name} = {field.number}: {kind}, json {field.json_name}"
        yield from type_promises(name, message.nested_type, message.enum_type)


def promises() -> Iterator[str]:
    """A line for each thing that a client may rely on."""
    sources = [str(path.relative_to(FOLDER)) for path in FOLDER.rglob("*.proto")]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "descriptors")
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{FOLDER}", f"-o{out}"]
        subprocess.run([*protoc, *sources], check=True, cwd=FOLDER)
        files = FileDescriptorSet.FromString(out.read_bytes()).file
    for file in files:
        yield from type_promises(file.package, file.message_type, file.enum_type)
        for service in file.service:
            for call in service.method:
                takes = "stream " * call.client_streaming + call.input_type[1:]
                gives = "stream " * call.server_streaming + call.output_type[1:]
                yield f"call {file.package}.{service.name}.{call.name}: {takes} -> {gives}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--update", action="store_true")
    update = parser.parse_args().update
    baseline, present = set(BASELINE.read_text().splitlines()), set(promises())
    if broken := baseline - present:
        sys.exit("\n  ".join(["These were removed or changed:", *sorted(broken)]))
    if update:
        BASELINE.write_text("".join(f"{line}\n" for line in sorted(present)))
    elif added := present - baseline:
        print(f"Compatible. Not yet in the baseline, until --update adds them: {len(added)}")


if __name__ == "__main__":
    main()
