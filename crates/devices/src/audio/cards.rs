//! The cards and PCMs that exist, their stable names, and the order in which "auto" tries them.

use crate::quiet::silence_alsa;
use alsa::Direction;
use std::fmt;

/// How a card is attached, best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CardKind {
    Usb,
    I2s,
    Jack,
    Hdmi,
    Virtual,
}

impl fmt::Display for CardKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Usb => "USB",
            Self::I2s => "I2S",
            Self::Jack => "headphone jack",
            Self::Hdmi => "HDMI",
            Self::Virtual => "virtual",
        })
    }
}

impl CardKind {
    /// `bus` is the name of the kernel's subsystem for the card's device.
    fn of(driver: &str, description: &str, bus: &str) -> Self {
        let text = format!("{driver} {description}").to_lowercase();
        if bus == "usb" || driver == "USB-Audio" {
            Self::Usb
        } else if matches!(driver, "Loopback" | "Dummy" | "PC-Speaker") {
            Self::Virtual
        } else if text.contains("hdmi") || text.contains("displayport") {
            Self::Hdmi
        } else if text.contains("bcm2835_headpho") || text.contains("bcm2835 headphones") || bus == "pci" {
            Self::Jack
        } else {
            Self::I2s
        }
    }
}

/// One playback device of one card.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Card {
    pub description: String,
    pub kind: CardKind,
    id: String,
    /// Changes from boot to boot.
    index: i32,
    device: u32,
}

impl Card {
    /// The name that means the same after a reboot.
    pub fn name(&self) -> String {
        format!("hw:CARD={},DEV={}", self.id, self.device)
    }

    /// The PCMs that reach the card, the most direct first. The later ones convert to formats that cpal
    /// lacks, such as packed 24 bits and HDMI's subframes. cpal always knows a card by its number.
    pub(super) fn pcm_names(&self) -> Vec<String> {
        let Self { id, index, device, .. } = self;
        let mut pcm_names = vec![format!("hw:CARD={index},DEV={device}")];
        if self.kind == CardKind::Hdmi && *device == 0 {
            pcm_names.push(format!("hdmi:CARD={id},DEV=0"));
        }
        pcm_names.push(format!("plughw:CARD={index},DEV={device}"));
        pcm_names
    }

    /// Takes `hw:CARD=Name,DEV=0`, `hw:Name,0`, `hw:Name`, `Name`, and each with the card's number.
    pub fn answers_to(&self, name: &str) -> bool {
        let address = name.strip_prefix("hw:").or(name.strip_prefix("plughw:")).unwrap_or(name);
        let (card, device) = address.split_once(',').map_or((address, None), |(c, d)| (c, Some(d)));
        let card = card.trim().trim_start_matches("CARD=");
        (card.eq_ignore_ascii_case(&self.id) || card.parse() == Ok(self.index))
            && device.is_none_or(|device| device.trim().trim_start_matches("DEV=").parse() == Ok(self.device))
    }
}

/// The cards that can play, best first.
pub fn cards() -> Vec<Card> {
    silence_alsa();
    let mut cards: Vec<Card> = alsa::card::Iter::new()
        .map_while(Result::ok)
        .flat_map(|card| devices_of(card).unwrap_or_default())
        .collect();
    rank(&mut cards);
    cards
}

/// Cards of one kind go by name, because their numbers depend on the order in which the kernel found them.
fn rank(cards: &mut [Card]) {
    cards.sort_by(|a, b| (a.kind, &a.id, a.device).cmp(&(b.kind, &b.id, b.device)));
}

fn devices_of(card: alsa::Card) -> alsa::Result<Vec<Card>> {
    let control = alsa::Ctl::from_card(&card, false)?;
    let info = control.card_info()?;
    let (id, index) = (info.get_id()?, card.get_index());
    let subsystem = std::fs::read_link(format!("/sys/class/sound/card{index}/device/subsystem"));
    let bus = subsystem.as_ref().ok().and_then(|path| path.file_name()?.to_str()).unwrap_or_default();
    let playable = |device: i32| {
        let pcm = control.pcm_info(device as u32, 0, Direction::Playback).ok()?;
        let description =
            format!("{}, {}", info.get_name().unwrap_or(id), pcm.get_name().unwrap_or_default());
        let kind = CardKind::of(info.get_driver().unwrap_or_default(), &description, bus);
        Some(Card { description, kind, id: id.to_owned(), index, device: device as u32 })
    };
    Ok(alsa::ctl::DeviceIter::new(&control).filter_map(playable).collect())
}

/// A device that ALSA's configuration defines, such as `default` or one in `.asoundrc`.
#[derive(Clone, Debug)]
pub struct Pcm {
    pub name: String,
    pub description: String,
}

/// The configured PCMs that can play, without those that only rename a card.
pub fn pcms() -> Vec<Pcm> {
    silence_alsa();
    let hints = alsa::device_name::HintIter::new_str(None, "pcm").into_iter().flatten();
    hints
        .filter(|hint| hint.direction != Some(Direction::Capture))
        .filter_map(|hint| {
            let description = hint.desc.unwrap_or_default().lines().next().unwrap_or_default().to_owned();
            Some(Pcm { name: hint.name.filter(|name| !name.contains("CARD="))?, description })
        })
        .collect()
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn card(index: i32, id: &str, driver: &str, description: &str, bus: &str) -> Card {
        let kind = CardKind::of(driver, description, bus);
        Card { description: description.into(), kind, id: id.into(), index, device: 0 }
    }

    #[test]
    fn auto_prefers_usb_then_i2s_then_the_jack_then_hdmi() {
        let mut cards = [
            card(0, "Loopback", "Loopback", "Loopback, Loopback PCM", "platform"),
            card(1, "vc4hdmi0", "vc4-hdmi", "vc4-hdmi-0, MAI PCM i2s-hifi-0", "platform"),
            card(2, "Headphones", "bcm2835_headpho", "bcm2835 Headphones, bcm2835 Headphones", "vchiq-bus"),
            card(3, "sndrpihifiberry", "RPi-simple", "snd_rpi_hifiberry_dac, HifiBerry DAC HiFi", "platform"),
            card(4, "PCH", "HDA-Intel", "HDA Intel PCH, ALC892 Analog", "pci"),
            card(5, "Amp", "USB-Audio", "HDMI and Headphone Amp, USB Audio", "usb"),
        ];
        rank(&mut cards);
        let ids = cards.map(|card| card.id);
        assert_eq!(ids, ["Amp", "sndrpihifiberry", "Headphones", "PCH", "vc4hdmi0", "Loopback"]);
    }

    #[test]
    fn a_name_finds_its_card_whatever_its_number_has_become() {
        let before = card(1, "CODEC", "USB-Audio", "", "usb");
        let after = Card { index: 3, ..before.clone() };
        for name in [&before.name(), "CODEC", "codec", "hw:CODEC", "plughw:CODEC,0", "hw:3,0"] {
            assert!(after.answers_to(name), "{name}");
        }
        for name in ["hw:1,0", "hw:CARD=CODEC,DEV=1", "CODEC2", "default"] {
            assert!(!after.answers_to(name), "{name}");
        }
        assert_eq!(after.pcm_names()[0], "hw:CARD=3,DEV=0");
    }
}
