//! Scala's scales (`.scl`) and key maps (`.kbm`), and the pitch that they give each key.

use crate::error::quoted;
use crate::{Error, Location, Result, text};
use std::ops::RangeInclusive;
use std::path::Path;

/// The most steps in a scale, and the most keys in a map's pattern.
const MAX_STEPS: i64 = 100_000;

/// The steps of a scale in cents, without the unison. The last is the interval at which it repeats.
#[derive(Clone, Debug, PartialEq)]
pub struct Scale(Vec<f64>);

#[derive(Clone, Debug, PartialEq)]
pub struct KeyMap {
    retuned: RangeInclusive<i64>,
    /// The key of the pattern's first entry.
    first_key: i64,
    reference_key: i64,
    reference_pitch: f64,
    /// The interval between one pattern and the next, as a degree; 0 is the scale's last.
    octave_degree: i64,
    /// The degree of each key. An empty pattern gives each key the next degree.
    pattern: Vec<Option<i64>>,
}

/// Twelve equal steps to the octave.
impl Default for Scale {
    fn default() -> Self {
        Self((1..=12).map(|step| f64::from(step) * 100.0).collect())
    }
}

/// The scale starts on middle C, which keeps its pitch.
impl Default for KeyMap {
    fn default() -> Self {
        Self {
            retuned: 0..=127,
            first_key: 60,
            reference_key: 60,
            reference_pitch: 60.0,
            octave_degree: 0,
            pattern: Vec::new(),
        }
    }
}

impl Scale {
    /// `file` is for messages.
    pub fn parse(file: &Path, bytes: &[u8]) -> Result<Self> {
        let text = text::decode(bytes);
        let mut lines = Lines::new(file, &text);
        // The description, which may be blank.
        lines.next_line();
        let count = lines.whole("the number of pitches", 0..=MAX_STEPS)?;
        lines.blank = None;
        let mut cents = Vec::new();
        for read in 0..count {
            let Some(line) = lines.next_value() else {
                let problem = format!("the scale has {read} of its {count} pitches");
                return Err(lines.missing(format!("{problem}; add the rest, or correct the number")));
            };
            cents.push(interval_cents(line).ok_or_else(|| {
                let cure = "write cents with a point, such as 701.955, or a ratio above zero, such as 3/2";
                lines.error(format!("{} is not a pitch; {cure}", quoted(line)))
            })?);
        }
        Ok(Self(cents))
    }

    fn cents(&self, degree: i64) -> f64 {
        let Some(period) = self.0.last() else { return 0.0 };
        let steps = self.0.len() as i64;
        let within = (degree.rem_euclid(steps) as usize).checked_sub(1).map_or(0.0, |step| self.0[step]);
        degree.div_euclid(steps) as f64 * period + within
    }
}

/// Text after the value is a remark.
fn interval_cents(line: &str) -> Option<f64> {
    let (first, rest) = leading_number(line);
    // A comma would otherwise make 701,955 cents into the ratio 701/1.
    if rest.strip_prefix(',').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit())) {
        return None;
    }
    let value: f64 = first.parse().ok()?;
    let cents = match rest.trim_start().strip_prefix('/') {
        Some(below) => {
            1200.0 * (value.log2() - leading_number(below.trim_start()).0.parse::<f64>().ok()?.log2())
        }
        None if first.contains('.') => value,
        None => 1200.0 * value.log2(),
    };
    cents.is_finite().then_some(cents)
}

fn leading_number(text: &str) -> (&str, &str) {
    let is_exponent = |at: usize| text[at + 1..].trim_start_matches(['+', '-']).starts_with(char::is_numeric);
    let end = text.char_indices().find(|&(at, character)| match character {
        '0'..='9' | '.' | '+' | '-' => false,
        'e' | 'E' => !is_exponent(at),
        _ => true,
    });
    text.split_at(end.map_or(text.len(), |(at, _)| at))
}

impl KeyMap {
    /// `file` is for messages.
    pub fn parse(file: &Path, bytes: &[u8]) -> Result<Self> {
        let text = text::decode(bytes);
        let mut lines = Lines::new(file, &text);
        let size = lines.whole("the size of the map", 0..=MAX_STEPS)? as usize;
        let lowest = lines.whole("the first key to retune", 0..=127)?;
        let highest = lines.whole("the last key to retune", lowest..=127)?;
        let first_key = lines.whole("the key of the first entry", -256..=256)?;
        let reference_key = lines.whole("the reference key", -256..=256)?;
        let hz =
            lines.value("the reference frequency", "a number of hertz above 0, such as 440.0", |word| {
                word.parse().ok().filter(|hz: &f64| hz.is_normal() && *hz > 0.0)
            })?;
        let octave_degree = lines.whole("the degree of the formal octave", 0..=MAX_STEPS)?;

        lines.blank = None;
        let mut pattern = Vec::new();
        let mut blank_among_entries = None;
        while pattern.len() < size
            && let Some(line) = lines.next_value()
        {
            blank_among_entries = lines.blank;
            pattern.push(match first_word(line) {
                "x" | "X" => None,
                word => Some(word.parse::<i32>().map(i64::from).map_err(|_| {
                    let cure = "write a whole number, or x for a silent key";
                    lines.error(format!("{} is not a scale degree; {cure}", quoted(line)))
                })?),
            });
        }
        // Keys may be left out at the end. With a blank line as well, it is unclear which were meant.
        if pattern.len() < size && blank_among_entries.is_some() {
            return Err(
                lines.missing("this entry is blank; write a scale degree, or x for a silent key".into())
            );
        }
        if size > 0 && pattern.iter().all(Option::is_none) {
            return Err(lines.error("no key has a scale degree; give one to at least one key".into()));
        }
        pattern.resize(size, None);
        let reference_pitch = 69.0 + 12.0 * (hz / 440.0).log2();
        Ok(Self {
            retuned: lowest..=highest,
            first_key,
            reference_key,
            reference_pitch,
            octave_degree,
            pattern,
        })
    }

    /// The pitch of each key, where 69 is 440 Hz. A key that the map leaves out is silent, and one outside
    /// its range keeps its usual pitch.
    pub fn pitches(&self, scale: &Scale) -> [Option<f64>; 128] {
        let reference_cents = self.reference_cents(scale);
        std::array::from_fn(|key| {
            if !self.retuned.contains(&(key as i64)) {
                return Some(key as f64);
            }
            let cents = self.cents(scale, key as i64)? - reference_cents?;
            Some(self.reference_pitch + cents / 100.0).filter(|pitch| pitch.is_finite())
        })
    }

    /// A reference key that is itself left out lies on the line between its nearest neighbours that are not.
    fn reference_cents(&self, scale: &Scale) -> Option<f64> {
        let nearest = |direction: i64| {
            let mut distances = 0..=self.pattern.len() as i64;
            distances.find_map(|keys| Some((keys, self.cents(scale, self.reference_key + direction * keys)?)))
        };
        let ((down, below), (up, above)) = (nearest(-1)?, nearest(1)?);
        Some(below + (above - below) * down as f64 / (down + up).max(1) as f64)
    }

    fn cents(&self, scale: &Scale, key: i64) -> Option<f64> {
        let (distance, size) = (key - self.first_key, self.pattern.len() as i64);
        if size == 0 {
            return Some(scale.cents(distance));
        }
        let degree = self.pattern[distance.rem_euclid(size) as usize]?;
        let octave = if self.octave_degree == 0 { scale.0.len() as i64 } else { self.octave_degree };
        Some(distance.div_euclid(size) as f64 * scale.cents(octave) + scale.cents(degree))
    }
}

fn first_word(line: &str) -> &str {
    line.split(|character: char| character.is_whitespace() || character == '!').next().unwrap_or(line)
}

/// The lines that are not comments.
struct Lines<'a> {
    file: &'a Path,
    rest: std::str::Lines<'a>,
    /// Of the line last read.
    number: usize,
    /// The first blank line that was skipped.
    blank: Option<usize>,
}

impl<'a> Lines<'a> {
    fn new(file: &'a Path, text: &'a str) -> Self {
        Self { file, rest: text.lines(), number: 0, blank: None }
    }

    fn next_line(&mut self) -> Option<&'a str> {
        self.rest.by_ref().map(str::trim).inspect(|_| self.number += 1).find(|line| !line.starts_with('!'))
    }

    fn next_value(&mut self) -> Option<&'a str> {
        loop {
            match self.next_line()? {
                "" => self.blank = self.blank.or(Some(self.number)),
                line => return Some(line),
            }
        }
    }

    fn value<T>(&mut self, what: &str, form: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T> {
        let line =
            self.next_value().ok_or_else(|| self.error(format!("the file ends before {what}; add it")))?;
        parse(first_word(line))
            .ok_or_else(|| self.error(format!("{} is not {what}; write {form}", quoted(line))))
    }

    fn whole(&mut self, what: &str, range: RangeInclusive<i64>) -> Result<i64> {
        let form = format!("a whole number from {} to {}", range.start(), range.end());
        self.value(what, &form, |word| word.parse().ok().filter(|value| range.contains(value)))
    }

    fn error(&self, message: String) -> Error {
        Error::at(self.file, Location::Line(self.number.max(1)), message)
    }

    /// A blank line is the likeliest location of a missing value.
    fn missing(&self, message: String) -> Error {
        Error::at(self.file, Location::Line(self.blank.unwrap_or(self.number)), message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scale(text: &str) -> Result<Scale> {
        Scale::parse(Path::new("a.scl"), text.as_bytes())
    }

    fn map(text: &str) -> Result<KeyMap> {
        KeyMap::parse(Path::new("a.kbm"), text.replace(' ', "\n").as_bytes())
    }

    fn assert_hz(pitch: Option<f64>, hz: f64) {
        let found = 440.0 * ((pitch.unwrap() - 69.0) / 12.0).exp2();
        assert!((found / hz - 1.0).abs() < 1e-7, "{found} Hz is not {hz} Hz");
    }

    #[test]
    fn ratios_and_cents_start_from_middle_c() {
        let text =
            "! a.scl\r\n\r\n 4 notes\r\n!\r\n 5/4 third\r\n\r\n 700.cents\r\n7 / 4\r\n 3\r\nnotes follow";
        let pitches = KeyMap::default().pitches(&scale(text).unwrap());
        let c = 261.625_565_3;
        for (key, ratio) in
            [(60, 1.0), (61, 1.25), (62, 1.498_307_077), (63, 1.75), (64, 3.0), (59, 1.75 / 3.0)]
        {
            assert_hz(pitches[key], c * ratio);
        }
    }

    #[test]
    fn twelve_keys_on_31_steps_are_right_on_both_sides_of_the_reference() {
        let steps: String =
            (1..=31).map(|step| format!("{:.8}\n", f64::from(step) * 1200.0 / 31.0)).collect();
        let degrees = [0, 3, 5, 8, 10, 13, 16, 18, 21, 23, 26, 28];
        let map = map("12 0 127 69 60 400 31 0 3 5 8 10 13 16 18 21 23 26 28").unwrap();
        let pitches = map.pitches(&scale(&format!("31-EDO\n31\n{steps}")).unwrap());
        // Key 9 is five patterns under key 69, and key 60 is step 8 of the fifth of them.
        for (index, pitch) in pitches[9..].iter().enumerate() {
            let step = 31 * (index / 12) + degrees[index % 12];
            assert_hz(*pitch, 400.0 * ((step as f64 - (4.0 * 31.0 + 8.0)) / 31.0).exp2());
        }
    }

    #[test]
    fn keys_left_out_are_silent_and_those_outside_the_range_stay() {
        let pitches = map("4 50 70 60 60 100 7 0 X 4").unwrap().pitches(&Scale::default());
        assert_eq!(
            [pitches[61], pitches[63], pitches[49], pitches[71]],
            [None, None, Some(49.0), Some(71.0)]
        );
        assert_hz(pitches[66], 100.0 * (11.0_f64 / 12.0).exp2());
    }

    #[test]
    fn a_silent_reference_key_still_anchors_its_neighbours() {
        let pitches = map("3 0 127 68 69 440 3 0 x x").unwrap().pitches(&Scale::default());
        assert_eq!(pitches[68..=71], [Some(68.0), None, None, Some(71.0)]);
    }

    #[test]
    fn each_error_has_its_line() {
        for (error, line, words) in [
            (scale("d\n2\nwhat\n2/1").unwrap_err(), 3, "not a pitch"),
            (scale("d\n1\n701,955").unwrap_err(), 3, "with a point"),
            (scale("d\n1\n-3/2").unwrap_err(), 3, "above zero"),
            (scale("d\n1\n3/0").unwrap_err(), 3, "above zero"),
            (scale("d\n3\n3/2\n\n2/1").unwrap_err(), 4, "2 of its 3"),
            (scale("d\n99999999999\n").unwrap_err(), 2, "0 to 100000"),
            (scale("").unwrap_err(), 1, "ends before"),
            (map("0 0 127 60 60 440").unwrap_err(), 6, "ends before"),
            (map("0 0 127 60 60 0 12").unwrap_err(), 6, "above 0"),
            (map("2 0 127 60 60 440 2 0 what").unwrap_err(), 9, "not a scale degree"),
            (map("3 0 127 60 60 440 3 0  2").unwrap_err(), 9, "blank"),
            (map("2 0 127 60 61 440 2 x x").unwrap_err(), 9, "no key has"),
        ] {
            assert!(error.message.contains(words), "{error}");
            assert_eq!(error.location, Location::Line(line), "{error}");
        }
    }
}
