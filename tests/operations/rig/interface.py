"""A gRPC client made from the .proto files, which speaks in the messages' JSON form."""

import functools
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

from .system import PATIENCE_S, ROOT, Json


@functools.cache
def service() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "descriptors")
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}", "--include_imports"]
        subprocess.run([*protoc, f"-o{out}", "pointsman/v1/dispatch.proto"], check=True)
        files = descriptor_pb2.FileDescriptorSet.FromString(out.read_bytes()).file
    pool = descriptor_pool.DescriptorPool()
    for file in files:
        pool.Add(file)
    return pool.FindServiceByName("pointsman.v1.Dispatch")


def message_class(name: str) -> Any:
    return message_factory.GetMessageClass(service().file.pool.FindMessageTypeByName(f"pointsman.v1.{name}"))


def as_json(message: Any) -> Json:
    return dict(json_format.MessageToDict(message, True, preserving_proto_field_name=True))


class Client:
    def __init__(self, address: str, token: str | None = None, credentials: Any = None) -> None:
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
        self.channel = (
            grpc.secure_channel(address, credentials, options)
            if credentials
            else grpc.insecure_channel(address, options)
        )
        self.metadata = [("authorization", f"Bearer {token}")] if token else []

    def stream(self, name: str, **fields: Any) -> Iterator[Json]:
        """The answers to any call: one, unless it is a stream."""
        method = service().methods_by_name[name]
        request = json_format.ParseDict(fields, message_class(method.input_type.name)())
        call = self.channel.unary_stream(
            f"/{service().full_name}/{name}",
            response_deserializer=message_class(method.output_type.name).FromString,
        )
        return map(as_json, call(request.SerializeToString(), metadata=self.metadata, timeout=PATIENCE_S))

    def call(self, name: str, **fields: Any) -> Json:
        return next(self.stream(name, **fields))

    def status(self, name: str, **fields: Any) -> str:
        try:
            self.call(name, **fields)
        except grpc.RpcError as error:
            return str(error.code().name)
        return "OK"

    def trains(self) -> list[Json]:
        """The whole forecast."""
        trains: list[Json] = []
        for part in self.stream("WatchForecast"):
            trains += part["trains"]
            if not part["partial"]:
                break
        return trains

    def times(self) -> list[Json]:
        """The same without its intervals, which go by when the clock happened to tick."""
        trains = self.trains()
        for call in (call for train in trains for call in train["calls"]):
            del call["sooner_s"], call["later_s"]
        return trains

    def final_proposal(self) -> Json:
        return next(each for each in self.stream("WatchProposals") if each["final"] and each["plans"])
