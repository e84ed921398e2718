//! MIDI in: the ports of ALSA's sequencer, and raw byte streams.

mod raw;
mod sequencer;

pub use raw::{RawInput, check_raw_path};
pub use sequencer::{NoSequencer, Sequencer, port_names};

/// Which of the sequencer's ports to listen to. Each entry is a part of a name, in either case.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Filter {
    /// `None` allows all.
    pub allow: Option<Vec<String>>,
    pub deny: Vec<String>,
}

impl Filter {
    pub fn allows(&self, name: &str) -> bool {
        let name = name.to_lowercase();
        let listed = |list: &[String]| list.iter().any(|part| name.contains(&part.to_lowercase()));
        self.allow.as_deref().is_none_or(listed) && !listed(&self.deny)
    }
}

#[cfg(test)]
mod tests {
    use super::Filter;

    #[test]
    fn the_deny_list_wins_over_the_allow_list() {
        let filter = Filter { allow: Some(vec!["launchkey".into()]), deny: vec!["DAW".into()] };
        assert!(filter.allows("Launchkey Mini:MIDI Port"));
        assert!(!filter.allows("Launchkey Mini:daw Port") && !filter.allows("Midi Through"));
        assert!(Filter::default().allows("Midi Through"));
    }
}
