//! The header of a MIDI file, and where its tracks lie.

use crate::error::{Error, Result};
use std::ops::Range;

/// How far into a file the header may start, after a RIFF or MacBinary wrapper.
const WRAPPER_BYTES: usize = 4096;
const MAX_TRACKS: usize = u16::MAX as usize;
const END_OF_TRACK: [u8; 3] = [0xff, 0x2f, 0];

#[derive(Debug)]
pub(super) struct Layout {
    /// Format 2: each track is a piece of its own.
    pub is_sequential: bool,
    pub division: Division,
    header: [u8; 14],
    pub tracks: Vec<Range<usize>>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Division {
    TicksPerBeat(f64),
    TicksPerSecond(f64),
}

impl Layout {
    pub fn find(bytes: &[u8]) -> Result<Self> {
        let Some(start) = bytes.windows(4).take(WRAPPER_BYTES).position(|name| name == b"MThd") else {
            let problem = if bytes.is_empty() { "the file is empty" } else { "this is not a MIDI file" };
            return Err(Error::at_byte(
                0,
                format!("{problem}; export the music as a standard MIDI file (.mid)"),
            ));
        };
        let cut_short = |what: &str| {
            Error::at_byte(bytes.len(), format!("the file is cut short {what}; copy or export it again"))
        };
        let header = bytes[start..].first_chunk::<14>().ok_or_else(|| cut_short("in its header"))?;
        let word = |offset: usize| u16::from_be_bytes([header[offset], header[offset + 1]]);
        let (format, count) = (word(8), usize::from(word(10)));
        if format > 2 {
            return Err(Error::at_byte(
                start + 8,
                format!("there is no format {format}; export as format 0 or 1"),
            ));
        }
        let division = Division::from_bytes([header[12], header[13]]).ok_or_else(|| {
            Error::at_byte(start + 12, "the header gives no valid unit of time; export the file again")
        })?;

        let mut tracks = Vec::new();
        let mut others = 0;
        let mut offset = chunk_end(header, start).max(start + header.len());
        while tracks.len() < MAX_TRACKS {
            // RIFF habits leave a byte of padding after a chunk of odd length.
            if bytes.get(offset..).is_some_and(|rest| rest.starts_with(b"\0MTrk")) {
                offset += 1;
            }
            let Some(head) = bytes.get(offset..).and_then(<[u8]>::first_chunk::<8>) else { break };
            let mut end = chunk_end(head, offset);
            // A header may count too few tracks. Past its count, only a whole chunk of this piece is more than junk.
            if tracks.len() >= count && (head.starts_with(b"MThd") || !is_chunk(&bytes[offset..])) {
                break;
            }
            if head.starts_with(b"MTrk") {
                // A recorder that cannot go back, or was cut off, leaves the length at 0.
                if head.ends_with(&[0; 4]) && !is_chunk(&bytes[end..]) {
                    let next = bytes[end..].windows(4).position(|name| name == b"MTrk");
                    end = next.map_or(bytes.len(), |offset| end + offset);
                }
                // Some programs state a length that counts an end-of-track which they leave out, or none.
                if end > bytes.len() + 1 + END_OF_TRACK.len() && !bytes.ends_with(&END_OF_TRACK) {
                    return Err(cut_short(&format!("in track {}", tracks.len() + 1)));
                }
                tracks.push(offset + head.len()..end.min(bytes.len()));
            } else if is_chunk(&bytes[offset..]) {
                others += 1;
            } else {
                break;
            }
            offset = end;
        }
        // Some programs count their own chunks as tracks.
        if tracks.len() + others < count {
            let problem = format!("the header promises {count} tracks, but only {} are there", tracks.len());
            return Err(Error::at_byte(
                offset.min(bytes.len()),
                format!("{problem}; copy or export the file again"),
            ));
        }
        Ok(Self { is_sequential: format == 2, division, header: *header, tracks })
    }

    /// The file with no wrapper, unknown chunks or junk, and with a true count and true lengths.
    pub fn without_extras(&self, file: &[u8]) -> Vec<u8> {
        let count = (self.tracks.len() as u16).to_be_bytes();
        let mut bytes = [b"MThd\0\0\0\x06", &self.header[8..10], &count, &self.header[12..]].concat();
        for track in &self.tracks {
            bytes.extend(b"MTrk".iter().chain(&(track.len() as u32).to_be_bytes()));
            bytes.extend(&file[track.clone()]);
        }
        bytes
    }
}

/// Whether `bytes` start with a whole chunk.
fn is_chunk(bytes: &[u8]) -> bool {
    bytes.first_chunk::<8>().is_some_and(|head| {
        head[..4].iter().all(|byte| (b' '..=b'~').contains(byte)) && chunk_end(head, 0) <= bytes.len()
    })
}

fn chunk_end(head: &[u8], start: usize) -> usize {
    (start + 8).saturating_add(u32::from_be_bytes([head[4], head[5], head[6], head[7]]) as usize)
}

impl Division {
    fn from_bytes(bytes: [u8; 2]) -> Option<Self> {
        let frames_per_second = match bytes[0] as i8 {
            0.. => return (bytes != [0, 0]).then(|| Self::TicksPerBeat(u16::from_be_bytes(bytes).into())),
            -29 => 30_000.0 / 1001.0,
            rate @ (-24 | -25 | -30) => -f64::from(rate),
            _ => return None,
        };
        (bytes[1] > 0).then(|| Self::TicksPerSecond(frames_per_second * f64::from(bytes[1])))
    }
}
