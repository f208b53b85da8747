//! Generates the gRPC service and the messages' JSON form, with no need for `protoc`.

use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The last two are built into the binary, and Cargo would not notice a new file in them.
    for folder in ["proto", "config", "src/console"] {
        println!("cargo::rerun-if-changed={folder}");
    }
    let descriptors = protox::compile(["pointsman/v1/dispatch.proto", "pointsman/v1/log.proto"], ["proto"])?;
    let encoded = descriptors.encode_to_vec();
    std::fs::write(PathBuf::from(std::env::var("OUT_DIR")?).join("descriptors.bin"), &encoded)?;
    tonic_prost_build::configure()
        .btree_map(".")
        .compile_well_known_types(true)
        .extern_path(".google.protobuf", "::pbjson_types")
        .compile_fds(descriptors)?;
    pbjson_build::Builder::new()
        .register_descriptors(&encoded)?
        .btree_map(["."])
        .preserve_proto_field_names()
        .emit_fields()
        .ignore_unknown_fields()
        .build(&[".pointsman"])?;
    Ok(())
}
