//! Downloading with the system's `curl`, which spares the build a TLS library.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::process::{Command, Stdio};

pub(super) const MAX_BYTES: u64 = 512 << 20;

/// Saves what is at `url` as `path`. A problem continues a sentence that starts with the address.
pub(super) fn save(url: &str, path: &Path, max_bytes: u64) -> Result<(), String> {
    run(curl(url)?, path, max_bytes)
}

pub(super) fn curl(url: &str) -> Result<Command, String> {
    let lowered = url.to_ascii_lowercase();
    let rest = lowered.strip_prefix("https://").or(lowered.strip_prefix("http://"));
    let rest = rest.ok_or("is not a web address; start it with https:// or http://")?;
    let mut command = Command::new("curl");
    // `--disable` ignores ~/.curlrc, and works only in first place.
    command.args(["--disable", "--silent", "--show-error", "--fail", "--globoff", "--location"]);
    command.args(["--proto", "=http,https", "--proto-redir", "=http,https", "--max-redirs", "10"]);
    command.args(["--connect-timeout", "30", "--speed-limit", "1", "--speed-time", "60"]);
    // Only for these hosts, since the option replaces the user's NO_PROXY.
    let is_host = |host: &str| rest.strip_prefix(host).is_some_and(|after| after.starts_with([':', '/']));
    if ["127.0.0.1", "localhost", "[::1]"].into_iter().any(is_host) {
        command.args(["--noproxy", "127.0.0.1,localhost,::1"]);
    }
    command.args(["--url", url]);
    Ok(command)
}

pub(super) fn run(mut curl: Command, path: &Path, max_bytes: u64) -> Result<(), String> {
    let unsaved =
        |cause: io::Error| format!("cannot be saved ({cause}); check the folder and its free space");
    let mut file = File::create(path).map_err(unsaved)?;
    curl.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = curl.spawn().map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => "needs the program curl, which was not found; install it".to_owned(),
        _ => format!("needs the program curl, which cannot be run ({cause})"),
    })?;
    // Counted here: before version 8.4, curl's own limit ignores a reply that does not declare its size.
    let copied = child.stdout.take().map_or(Ok(0), |body| io::copy(&mut body.take(max_bytes + 1), &mut file));
    if !copied.as_ref().is_ok_and(|&bytes| bytes <= max_bytes) {
        drop(child.kill());
    }
    let outcome = child.wait_with_output().map_err(unsaved)?;
    if copied.map_err(unsaved)? > max_bytes {
        return Err(format!("is larger than the limit of {} MiB; check the address", max_bytes >> 20));
    }
    if !outcome.status.success() {
        let report = String::from_utf8_lossy(&outcome.stderr);
        let cause = report.lines().next().map_or(outcome.status.to_string(), str::to_owned);
        return Err(format!("cannot be downloaded ({cause}); check the address and the connection"));
    }
    Ok(())
}
