//! What plays beside the keyboards: pages, OSC, backings and a clock.

use super::{CLOCK, Keyboard, Round, SONGS};
use crate::remote::Page;
use crate::sandbox::eventually;
use serde_json::{Value, json};
use std::collections::VecDeque;
use std::time::{Duration, Instant};
use tungstenite::Message;

fn send(page: &mut Page, message: Value) {
    page.send(Message::text(message.to_string())).expect("the remote has dropped a page");
}

/// Reads through the news to the answer.
fn ask(page: &mut Page, id: u64, command: &str) {
    send(page, json!({ "id": id, "command": command }));
    let mut read =
        || page.read().expect("a page gets no answer").to_text().unwrap().parse::<Value>().unwrap();
    while read()["id"] != id {}
}

impl Round<'_> {
    /// A finger slides, keys are played, and sliders move.
    pub(super) fn play_on_a_page(&self) {
        let mut page = self.remote.open_page();
        send(&mut page, json!({ "command": "sensors", "on": true }));
        self.every(40, |step, rng| {
            let key = 48.0 + 24.0 * rng.share();
            let (touch, midi) = match step % 8 {
                0 => (
                    json!({ "action": "start", "finger": 0, "key": key, "velocity": 0.7 }),
                    vec![0x90, 67, 80],
                ),
                7 => (json!({ "action": "end", "finger": 0 }), vec![0x80, 67, 0]),
                _ => (json!({ "action": "move", "finger": 0, "key": key, "pressure": rng.share() }), vec![]),
            };
            send(&mut page, json!({ "command": "input", "touches": [touch], "midi": midi }));
            let name = rng.pick(&["reverb.mix", "delay.mix", "eq.mid_db", "humanize"]);
            send(&mut page, json!({ "command": "set", "name": name, "value": rng.share() }));
            if step % 25 == 0 {
                ask(&mut page, step, if step % 200 == 100 { "next" } else { "files" });
            }
        });
        // Its answer shows that all the rest has been done. The notes then end with the connection.
        ask(&mut page, u64::MAX, "files");
    }

    /// Phones put keys and the pedal down, and then hang up or walk out of range.
    pub(super) fn lose_pages(&self) -> Vec<Page> {
        let mut lost = Vec::new();
        self.every(1100, |step, rng| {
            let (mut page, key) = (self.remote.open_page(), 40 + rng.below(40));
            send(
                &mut page,
                json!({ "command": "input", "midi": [0xB0, 64, 127, 0x90, key, 90, key + 7, 90] }),
            );
            ask(&mut page, step, "files");
            lost.extend((step % 2 == 0).then_some(page));
        });
        lost
    }

    /// Returns the keys that it has played.
    pub(super) fn play_by_osc(&self) -> Vec<f32> {
        let (remote, mut held, mut keys) = (self.remote, VecDeque::new(), Vec::new());
        self.every(120, |step, rng| {
            let key = f32::from(48 + rng.below(36)) + rng.share();
            remote.send_osc("note", &[key, 90.0]);
            held.push_back(key);
            keys.push(key);
            remote.send_osc("bend", &[held[0], 2.0 * rng.share()]);
            if let Some(key) = (held.len() > 3).then(|| held.pop_front()).flatten() {
                remote.send_osc("note", &[key, 0.0]);
            }
            match step % 80 {
                60 => remote.send_osc("previous", &[]),
                10 | 50 => remote.send_packet(b"#bundle\0cut short"),
                _ => remote.send_osc("param/eq.high_db", &[-6.0 * rng.share()]),
            }
        });
        held.into_iter().for_each(|key| remote.send_osc("note", &[key, 0.0]));
        keys
    }

    /// Each song loops, stops, and plays once to its end, unless the preset has changed meanwhile. Returns how
    /// many were started.
    pub(super) fn play_backings(&self) -> usize {
        let backing = |action| self.try_request(&json!({ "command": "backing", "action": action }));
        let set_loop =
            |value| self.request(json!({ "command": "set", "name": "backing.loop", "value": value }));
        let mut started = 0;
        self.every(600, |step, _| match step % 10 {
            0 => {
                let song = SONGS[(self.number as usize + started) % SONGS.len()];
                eventually("a backing starts", || {
                    self.request(json!({ "command": "load", "preset": song }));
                    set_loop("on");
                    (backing("start")["state"] == "playing").then_some(())
                });
                started += 1;
            }
            2 => _ = backing("stop"),
            3 => _ = (set_loop("off"), backing("toggle")),
            _ => {}
        });
        backing("stop");
        started
    }

    /// Runs of eight beats, from 60 to 180 a minute. The flood has stray pulses of its own.
    pub(super) fn send_a_clock(&self) {
        const PULSES_A_BEAT: u32 = 24;
        let mut cable = Keyboard::new(self.sandbox, CLOCK);
        self.every(350, |_, rng| {
            let pulse = Duration::from_secs(60) / (PULSES_A_BEAT * (60 + u32::from(rng.below(121))));
            // Start, or a song position and Continue.
            cable.bytes.extend(*rng.pick(&[&[0xFA][..], &[0xF2, 16, 0, 0xFB]]));
            let began = Instant::now();
            for due in (0..8 * PULSES_A_BEAT).map(|count| began + count * pulse).filter(|&due| due < self.end)
            {
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                cable.bytes.push(0xF8);
                cable.send();
            }
            // Stop, or else it just falls silent.
            cable.bytes.extend((rng.below(2) == 0).then_some(0xFC));
            cable.send();
        });
    }
}
