//! The tags that programs put before and after audio of any format.

const ID3V2_HEADER_BYTES: usize = 10;
const ID3V1_BYTES: usize = 128;

/// What follows any ID3v2 tags and their padding.
pub(super) fn after_id3v2(mut bytes: &[u8]) -> &[u8] {
    while let Some([b'I', b'D', b'3', _, _, flags, size @ ..]) = bytes.first_chunk::<ID3V2_HEADER_BYTES>() {
        let size = size.iter().fold(0, |size, &byte| size << 7 | usize::from(byte & 0x7F));
        let footer_bytes = if flags & 0x10 == 0 { 0 } else { ID3V2_HEADER_BYTES };
        let rest = bytes.get(ID3V2_HEADER_BYTES + size + footer_bytes..).unwrap_or_default();
        bytes = &rest[rest.iter().take_while(|&&byte| byte == 0).count()..];
    }
    bytes
}

/// What follows an ID3v1 tag, if `bytes` start with one.
pub(super) fn after_id3v1(bytes: &[u8]) -> &[u8] {
    bytes.get(ID3V1_BYTES..).filter(|_| bytes.starts_with(b"TAG")).unwrap_or(bytes)
}

/// What precedes an ID3v1 tag, if `bytes` end with one.
pub(super) fn before_id3v1(bytes: &[u8]) -> &[u8] {
    match bytes.split_last_chunk::<ID3V1_BYTES>() {
        Some((audio, tag)) if tag.starts_with(b"TAG") => audio,
        _ => bytes,
    }
}

/// Whether the bytes after the audio hold no more of it.
pub(super) fn is_tag_or_padding(rest: &[u8]) -> bool {
    let marks: [&[u8]; 4] = [b"TAG", b"ID3", b"APETAGEX", b"LYRICSBEGIN"];
    marks.iter().any(|mark| rest.starts_with(mark)) || rest.iter().all(|&byte| byte == 0)
}
