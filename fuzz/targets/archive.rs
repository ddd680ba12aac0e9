#![no_main]

// The public way in is a download, so the module is compiled here.
#[allow(dead_code)]
#[path = "../../crates/earwright-corpus/src/fetch/archive.rs"]
mod archive;

use std::io::Write;

use earwright_fuzz::read_as_file;
use flate2::{Compression, write::GzEncoder};

// The input is the tar file, since few changes to a gzip file get past its checksum.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut packer = GzEncoder::new(Vec::new(), Compression::none());
    packer.write_all(bytes).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let names =
        read_as_file(&packer.finish().unwrap(), |path| archive::unpack(path, &["wav"], folder.path()));
    for name in names.into_iter().flatten() {
        assert!(name.starts_with("wav/") && !name.split('/').any(|part| part == ".."));
    }
});
