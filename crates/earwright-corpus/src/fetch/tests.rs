use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::Command;
use std::{env, thread};

use flate2::Compression;
use flate2::write::GzEncoder;
use tar::EntryType;

use super::*;
use crate::Corpus;

const TINY_FILES: [&str; 2] = ["recordings/1_theo_0.wav", "recordings/2_george_12.wav"];
/// Each of its files holds `sound`. The checksum comes from Python's hashlib.
const TINY: Release = Release {
    used_files: |_| Ok(TINY_FILES.map(str::to_owned).into()),
    checksum: "f3018e8a96502295253ab317d33a63d89e1e0a5b0129d3e48ba0ce282ca9868f",
    ..FSDD
};

/// Serves `body` at `/archive`, a redirection to it at `/moved`, and nothing else. Returns the server's address.
fn serve(body: Vec<u8>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let request: Vec<String> = BufReader::new(&stream)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .collect();
            let (status, body) = match request[0].split(' ').nth(1) {
                Some("/archive") => ("200 OK", &body[..]),
                Some("/moved") => ("302 Found\r\nLocation: /archive", &[][..]),
                _ => ("404 Not Found", &[][..]),
            };
            let head = format!("HTTP/1.1 {status}\r\nConnection: close\r\n\r\n");
            drop(stream.write_all(&[head.as_bytes(), body].concat()));
        }
    });
    address
}

fn pack(entries: impl IntoIterator<Item = (String, EntryType, Vec<u8>)>) -> Vec<u8> {
    let mut archive = tar::Builder::new(GzEncoder::new(Vec::new(), Compression::none()));
    for (name, kind, contents) in entries {
        let mut header = tar::Header::new_gnu();
        // `set_path` refuses the names that unpacking has to withstand.
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_entry_type(kind);
        header.set_size(contents.len() as u64);
        header.set_cksum();
        archive.append(&header, &contents[..]).unwrap();
    }
    archive.into_inner().unwrap().finish().unwrap()
}

fn tiny_archive(contents: &str, kind: EntryType) -> Vec<u8> {
    let others = ["README.md", "recordings/3_new_0.wav", "recordings/../../../../escaped"];
    pack(TINY_FILES.iter().chain(&others).map(|name| (format!("top/{name}"), kind, contents.into())))
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_fetch_keeps_only_verified_files_and_replaces_nothing() {
    let url = serve(tiny_archive("sound", EntryType::Regular)) + "/moved";
    let folder = tempfile::tempdir().unwrap();
    let target = folder.path().join("fsdd");
    let written = TINY.fetch(&target, &url).unwrap();
    assert_eq!(names_in(folder.path()), ["fsdd"]);
    assert_eq!(names_in(&target), ["LICENSE", "official.csv", "recordings", "unseen-speakers.csv"]);
    assert_eq!(names_in(&target.join("recordings")), ["1_theo_0.wav", "2_george_12.wav"]);
    assert_eq!(
        fs::read_to_string(&written.manifests[0]).unwrap(),
        "path,label,speaker,split\nrecordings/1_theo_0.wav,1,theo,test\nrecordings/2_george_12.wav,2,george,train\n"
    );
    assert!(written.notes.last().unwrap().contains("CC BY-SA 4.0"));
    assert!(TINY.fetch(&target, &url).unwrap_err().to_string().contains("recordings: already exists"));
}

#[test]
fn a_failed_fetch_says_why_and_leaves_the_folder_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("mine"), "").unwrap();
    let at = |body| serve(body) + "/archive";
    for (url, cause) in [
        (at(tiny_archive("noise", EntryType::Regular)), "the checksum is"),
        (at(tiny_archive("", EntryType::Symlink)), "it lacks \"recordings/1_theo_0.wav\""),
        (at(tiny_archive("sound", EntryType::Regular)[..700].to_vec()), "cannot be unpacked"),
        (at(b"<html>Sign in</html>".to_vec()), "cannot be unpacked"),
        (serve(Vec::new()) + "/absent", "404"),
        (format!("file://{}/mine", folder.path().display()), "not a web address"),
    ] {
        for target in [folder.path(), &folder.path().join("new/corpus")] {
            let message = TINY.fetch(target, &url).unwrap_err().to_string();
            assert!(message.contains(cause) && message.contains("corpus import fsdd"), "{message}");
            assert_eq!(names_in(folder.path()), ["mine"]);
        }
    }
}

#[test]
fn a_download_has_a_limit_needs_curl_and_takes_no_proxy_to_loopback() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("download");
    let url = serve(vec![7; 2 << 20]) + "/archive";
    assert!(download::save(&url, &path, 1 << 20).unwrap_err().contains("limit of 1 MiB"));
    let absent = Command::new(folder.path().join("curl"));
    assert!(download::run(absent, &path, 1).unwrap_err().contains("curl, which was not found"));

    let mut curl = download::curl(&url).unwrap();
    curl.env("http_proxy", serve(Vec::new())).env_remove("no_proxy").env_remove("NO_PROXY");
    download::run(curl, &path, 2 << 20).unwrap();
    assert_eq!(fs::metadata(&path).unwrap().len(), 2 << 20);
}

#[test]
#[ignore = "needs recorded speech"]
fn the_real_corpora_pass_their_checksums_and_give_the_reference_manifests() {
    let default = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data");
    let data = env::var_os("EARWRIGHT_DATA").map_or(default, PathBuf::from);
    for corpus in [FreeCorpus::Fsdd, FreeCorpus::An4] {
        let (release, source) = (corpus.release(), data.join(corpus.to_string()));
        let files = (release.used_files)(&source).unwrap();
        let entries = files
            .iter()
            .map(|file| (format!("top/{file}"), EntryType::Regular, fs::read(source.join(file)).unwrap()));
        let unused = (format!("top/{}/unused.wav", release.folders[0]), EntryType::Regular, vec![1]);
        let url = serve(pack(entries.chain([unused]))) + "/archive";
        let target = tempfile::tempdir().unwrap();
        for manifest in fetch(corpus, target.path(), Some(&url)).unwrap().manifests {
            let reference = Corpus::from_manifest(&source.join(manifest.file_name().unwrap())).unwrap();
            let rebuilt = Corpus::from_manifest(&manifest).unwrap();
            assert!(rebuilt.items() == reference.items(), "{} differs", manifest.display());
            rebuilt.map_audio(None, |_| true, |_, _| ()).unwrap();
        }
    }
}
