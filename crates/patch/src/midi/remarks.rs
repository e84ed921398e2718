//! What a user is told of a file that does not play just as it is written.

use super::file::MidiFile;
use super::ports::MAX_PORTS;
use crate::preset::Preset;

fn count_of(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl MidiFile {
    /// What is left out or mended, in a line.
    pub fn warning(&self) -> Option<String> {
        let survey = &self.survey;
        let drums = self.notes_on_channels("drum note", |port, channel| {
            let counts = survey.channels[16 * port + usize::from(channel)].drums;
            if self.omits_drums() { counts.into_iter().map(u64::from).sum() } else { 0 }
        });
        let remarks = [
            drums.map(|notes| format!("left out {notes} (--drums plays them)")),
            survey.damage.map(|damage| {
                let events = count_of(damage.count, "damaged value");
                format!("mended {events} (at byte {}, {})", damage.first_offset, damage.first_problem)
            }),
            (survey.paired_overlaps > 0).then(|| {
                format!(
                    "mended {} with an earlier note of the same key",
                    count_of(survey.paired_overlaps, "overlap")
                )
            }),
            survey
                .has_too_many_ports
                .then(|| format!("joined the ports past the limit of {MAX_PORTS} to the last")),
        ];
        remarks.into_iter().flatten().reduce(|first, second| format!("{first}; {second}"))
    }

    /// Which notes `preset` takes for keyswitches, in a line. `device` is the name that the file plays under.
    pub fn keyswitch_remark(&self, preset: &Preset, device: &str) -> Option<String> {
        let notes = self.notes_on_channels("note", |port, channel| {
            // A part on an MPE zone's manager channel plays the whole zone.
            let channels = 1 << channel | self.survey.zones.manager_bit(port, channel);
            let keys = self.struck_keys(port, channel);
            keys.filter(|&(key, _)| preset.is_keyswitch(device, channels, key)).map(|(_, count)| count).sum()
        })?;
        Some(format!("took {notes} for keyswitches (keyswitch.base=off plays them)"))
    }

    /// Such as "3 notes on channels 1, 2", unless there are none.
    fn notes_on_channels(&self, noun: &str, count: impl Fn(usize, u8) -> u64) -> Option<String> {
        let of_channel = |channel| (0..self.ports()).map(|port| count(port, channel)).sum::<u64>();
        let counts: Vec<_> = (1..).zip((0..16).map(of_channel)).filter(|(_, count)| *count > 0).collect();
        let numbers: Vec<String> = counts.iter().map(|(number, _): &(u8, _)| number.to_string()).collect();
        let notes = count_of(counts.iter().map(|(_, count)| count).sum(), noun);
        match &numbers[..] {
            [] => None,
            [number] => Some(format!("{notes} on channel {number}")),
            _ => Some(format!("{notes} on channels {}", numbers.join(", "))),
        }
    }
}
