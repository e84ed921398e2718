use super::Audio;
use crate::Result;
use std::path::Path;

fn parse(bytes: &[u8]) -> Result<Audio> {
    Audio::parse(Path::new("a.wav"), bytes)
}

/// A mono file at 8 kHz, with `extra` before its format.
fn wav(code: u8, sample_bytes: u8, extra: &[u8], data: &[u8]) -> Vec<u8> {
    let format = [code, 0, 1, 0, 0x40, 0x1f, 0, 0, 0, 0, 0, 0, sample_bytes, 0, 8 * sample_bytes, 0];
    let size = (data.len() as u32).to_le_bytes();
    [b"RIFF\0\0\0\0WAVE", extra, b"fmt \x10\0\0\0", &format, b"data", &size, data].concat()
}

#[test]
fn every_kind_of_sample_has_the_same_scale() {
    let half = [0, 0xc0];
    let unsized_data = |size: &[u8]| [&wav(1, 2, b"", b"")[..40], size, &half].concat();
    let ds64 = b"ds64\x10\0\0\0\0\0\0\0\0\0\0\0\x02\0\0\0\0\0\0\0";
    for (bytes, value) in [
        (wav(1, 1, b"", &[0x40]), -0.5),
        (wav(1, 2, b"JUNK\x01\0\0\0x\0", &half), -0.5),
        (wav(1, 2, b"note\x01\0\0\0x", &half), -0.5),
        (wav(1, 3, b"", &[0, 0, 0xc0, 0x11]), -0.5),
        (wav(1, 6, b"", &[0, 0, 0, 0, 0, 0x40]), 0.5),
        (wav(3, 4, b"", &1.5_f32.to_le_bytes()), 1.5),
        (wav(3, 8, b"", &0.25_f64.to_le_bytes()), 0.25),
        (wav(6, 1, b"", &[0xaa]), 32_256.0 / 32_768.0),
        (wav(7, 1, b"", &[0x00]), -32_124.0 / 32_768.0),
        (unsized_data(&[0xff; 4]), -0.5),
        (unsized_data(&[0; 4]), -0.5),
        ([b"RF64", &wav(1, 2, ds64, b"")[4..64], &[0xff; 4], &half, b"LIST"].concat(), -0.5),
        (
            b"RIFX\0\0\0\0WAVEfmt \0\0\0\x10\0\x01\0\x01\0\0\x1f\x40\0\0\0\0\0\x02\0\x10data\0\0\0\x02\xc0\0"
                .to_vec(),
            -0.5,
        ),
    ] {
        assert_eq!(parse(&bytes).unwrap(), Audio { rate_hz: 8000, channels: 1, samples: vec![value] });
    }
}

#[test]
fn each_fault_is_named() {
    for (bytes, words) in [
        (b"fLaC".to_vec(), "byte 0: this is not a WAV file"),
        (wav(1, 2, b"", &[0; 8])[..47].to_vec(), "byte 47: the file is cut short"),
        (wav(1, 2, b"", b"")[..36].to_vec(), "ends before"),
        (wav(0x55, 1, b"", &[0]), "byte 12: the samples are compressed"),
        (wav(1, 0, b"", &[0]), "unknown kind"),
        (wav(3, 4, b"", &f32::NAN.to_le_bytes()), "byte 44: a sample is not a finite number"),
    ] {
        let error = parse(&bytes).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
