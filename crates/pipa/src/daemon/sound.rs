//! Keeping the engine in step with the shelf: building what has changed, and handing it over.

use super::link::{Link, link};
use super::player::{Command, Player};
use super::shelf::{Loaded, MASTER_GAIN, Shelf};
use anyhow::bail;
use pipa_engine::{Controls, ControlsSpec, Engine, Mapping, Options, ParamKey, SetList};
use pipa_files::simd_level;
use pipa_patch::{Bundle, Config, Origin, Preset, Setting, Value};
use std::thread::JoinHandle;

/// The id of every program that is not of the set list.
const OUTSIDE_THE_LIST: u64 = 0;

/// A set list as it was, or is being, built.
#[derive(Clone)]
struct Listed {
    presets: Vec<Loaded>,
    config: Config,
    first_id: u64,
}

impl Listed {
    fn build(&self, rate_hz: u32) -> Box<SetList> {
        let build =
            |(loaded, id): (&Loaded, u64)| loaded.under(&self.config).program(id, rate_hz, simd_level(), &[]);
        SetList::new(self.presets.iter().zip(self.first_id..).map(build))
    }

    fn place_of(&self, program_id: u64) -> Option<usize> {
        program_id
            .checked_sub(self.first_id)
            .map(|place| place as usize)
            .filter(|&at| at < self.presets.len())
    }

    fn matches(&self, shelf: &Shelf) -> bool {
        let same = |(old, new): (&Loaded, &Loaded)| old.sounds_like(&self.config, new, &shelf.config);
        self.config.set_list == shelf.config.set_list && self.presets.iter().zip(shelf.set_list()).all(same)
    }
}

pub struct Sound {
    pub shelf: Shelf,
    pub link: Link,
    /// What the engine plays, with the live values.
    pub playing: Preset,
    pub place: Option<usize>,
    /// What `playing` was made from.
    source: (Loaded, Config),
    /// Whether the engine plays the set list's own program, whose instruments cannot be taken over.
    plays_from_list: bool,
    rate_hz: u32,
    listed: Listed,
    /// A long list takes seconds to build, so the old one serves until then.
    building: Option<(Listed, JoinHandle<Box<SetList>>)>,
    /// The list before `listed`. The player may step through it until the new one arrives.
    replaced: Option<Listed>,
    plays_from_replaced: bool,
    steps: u64,
}

impl Sound {
    pub fn new(shelf: Shelf) -> (Self, Player) {
        let (mut playing, rate_hz) = (shelf.present.under(&shelf.config), shelf.config.audio.rate_hz);
        if let Some(Err(error)) =
            shelf.remembered_gain_db().map(|gain| playing.set(MASTER_GAIN, &gain.into()).map(drop))
        {
            tracing::warn!("the remembered gain is left out: {error}");
        }
        let (link, player) = link(engine(&playing, &shelf, rate_hz));
        let source = (shelf.present.clone(), shelf.config.clone());
        let listed = Listed {
            presets: shelf.set_list().cloned().collect(),
            config: shelf.config.clone(),
            first_id: 1,
        };
        let place = shelf.remembered_place();
        let mut sound = Self {
            shelf,
            link,
            playing,
            place,
            source,
            plays_from_list: false,
            rate_hz,
            listed,
            building: None,
            replaced: None,
            plays_from_replaced: false,
            steps: 0,
        };
        sound.send_live_gain();
        sound.install_set_list(sound.listed.build(rate_hz));
        (sound, player)
    }

    pub fn rate_hz(&self) -> u32 {
        self.rate_hz
    }

    /// Builds everything afresh if the card runs at another rate.
    pub fn use_rate(&mut self, rate_hz: u32) {
        if std::mem::replace(&mut self.rate_hz, rate_hz) == rate_hz {
            return;
        }
        self.link.send(Command::Engine(engine(&self.playing, &self.shelf, rate_hz)));
        self.send_live_gain();
        if let Some((listed, _)) = self.building.take() {
            self.listed = listed;
        }
        self.install_set_list(self.listed.build(rate_hz));
    }

    /// Follows what has happened on the audio thread. Call it often.
    pub fn tend(&mut self) {
        self.link.exchange();
        if self.link.refused || self.building.as_ref().is_some_and(|(_, thread)| thread.is_finished()) {
            self.catch_up();
        }
        self.follow_steps();
        if std::mem::take(&mut self.link.refused) {
            self.swap(&[]);
        }
        if std::mem::take(&mut self.plays_from_replaced) {
            self.read_again();
            // Even if it sounds the same, the player must be told its place in the new list.
            if self.plays_from_list {
                self.swap(&[]);
            }
        }
        if let Some((listed, thread)) = self.building.take_if(|(_, thread)| thread.is_finished()) {
            if let Ok(list) = thread.join() {
                self.replaced = Some(std::mem::replace(&mut self.listed, listed));
                self.install_set_list(list);
            }
            // The player may have stepped to a stale preset meanwhile, or the files changed again.
            self.read_again();
        }
        self.link.ask();
    }

    /// Waits a period, so that `playing` and the snapshot are those of this moment.
    pub fn catch_up(&mut self) {
        self.link.catch_up();
        self.follow_steps();
    }

    fn follow_steps(&mut self) {
        let snapshot = &self.link.snapshot;
        if std::mem::replace(&mut self.steps, snapshot.steps) == snapshot.steps {
            return;
        }
        let (id, mut lists) = (snapshot.meters.program, std::iter::once(&self.listed).chain(&self.replaced));
        let Some((listed, place)) = lists.find_map(|listed| Some((listed, listed.place_of(id)?))) else {
            return;
        };
        let Some(entry) = listed.config.set_list.get(place) else { return };
        let loaded = &listed.presets[place];
        self.shelf.follow(place, &entry.preset, loaded.clone());
        self.source = (loaded.clone(), listed.config.clone());
        self.playing =
            self.with_live_values(loaded.under(&listed.config), |old| old.param.name == MASTER_GAIN);
        self.plays_from_replaced = id < self.listed.first_id;
        // Whatever was refused has been overtaken.
        (self.place, self.plays_from_list, self.link.refused) = (Some(place), true, false);
        tracing::info!("preset {}", self.playing.name);
    }

    /// Reads the files, and changes only what they have changed.
    pub fn read_again(&mut self) {
        self.follow_steps();
        let controls = self.shelf.config.controls.clone();
        self.shelf.read_again();
        if controls != self.shelf.config.controls {
            self.send_controls();
        }
        if !self.shelf.present.sounds_like(&self.shelf.config, &self.source.0, &self.source.1) {
            self.play_present(self.shelf.present.preset.reference == self.playing.reference);
        }

        self.shelf.read_set_list();
        if self.building.is_none() && !self.listed.matches(&self.shelf) {
            let first_id = self.listed.first_id + self.listed.presets.len() as u64;
            let listed = Listed {
                presets: self.shelf.set_list().cloned().collect(),
                config: self.shelf.config.clone(),
                first_id,
            };
            let (order, rate_hz) = (listed.clone(), self.rate_hz);
            match std::thread::Builder::new().name("set-list".into()).spawn(move || order.build(rate_hz)) {
                Ok(thread) => self.building = Some((listed, thread)),
                Err(error) => tracing::error!("cannot build the set list: {error}"),
            }
        }
    }

    /// Changes the preset, and returns whether its files are watched. `is_edit` keeps the live values.
    pub fn load(&mut self, reference: &str, files: Option<Bundle>, is_edit: bool) -> anyhow::Result<bool> {
        self.catch_up();
        let watched = self.shelf.choose(reference, files)?;
        self.play_present(is_edit);
        Ok(watched)
    }

    /// Goes on with the preset that has just been saved. The gain stays the player's, though the file has it too.
    pub fn load_saved(&mut self, name: &str) -> anyhow::Result<()> {
        let gain_db = self.live_gain_db();
        self.load(name, None, true)?;
        if let Some(gain_db) = gain_db {
            self.set(MASTER_GAIN, &gain_db.into())?;
        }
        self.shelf.remember_gain(gain_db);
        Ok(())
    }

    /// The live values that no saved preset can bring back, because the config's `set` gives others.
    pub fn overridden_by_config(&self) -> Vec<String> {
        let at_start = self.source.0.under(&self.shelf.config);
        let pairs = self.playing.settings().iter().zip(at_start.settings());
        pairs
            .filter(|(now, then)| then.origin == Origin::Config && then.value != now.value)
            .filter(|(now, _)| now.param.name != MASTER_GAIN)
            .map(|(now, _)| self.playing.name_of(now))
            .collect()
    }

    /// A live value lasts through an edit that leaves its parameter alone, since the later wish wins.
    fn play_present(&mut self, is_edit: bool) {
        let new = self.shelf.present.under(&self.shelf.config);
        let before = self.source.0.under(&self.source.1);
        let value_in = |preset: &Preset, name: &str| preset.get(name).ok().map(|found| found[0].value);
        let lasts = |live: &Setting| match live.full_name() {
            name if is_edit => value_in(&before, &name) == value_in(&new, &name),
            name => name == MASTER_GAIN,
        };
        let playing = self.with_live_values(new.clone(), lasts);
        let old = std::mem::replace(&mut self.playing, playing);
        self.source = (self.shelf.present.clone(), self.shelf.config.clone());
        self.swap(&old.fingerprints());
        if self.live_gain_db().is_none() && self.shelf.remembered_gain_db().is_some() {
            self.shelf.remember_gain(None);
        }
        let is_same = is_edit && old.reference == self.playing.reference;
        tracing::info!("preset {}{}", self.playing.name, if is_same { " has changed" } else { "" });
    }

    fn live_settings(&self) -> impl Iterator<Item = &Setting> + use<'_> {
        self.playing.settings().iter().filter(|setting| setting.origin == Origin::Live)
    }

    fn live_gain_db(&self) -> Option<f32> {
        self.live_settings().find(|setting| setting.param.name == MASTER_GAIN).map(|setting| setting.value)
    }

    /// Tells a new engine, so that the gain outlasts a step through the set list.
    fn send_live_gain(&mut self) {
        if let Some(gain_db) = self.live_gain_db() {
            self.link.send(Command::Set(ParamKey::named(MASTER_GAIN), gain_db));
        }
    }

    fn with_live_values(&self, mut preset: Preset, lasts: impl Fn(&Setting) -> bool) -> Preset {
        for live in self.live_settings().filter(|live| lasts(live)) {
            // The parameter may have gone with the edit.
            let _ = preset.set(&live.full_name(), &Value::of(&live.param, live.value));
        }
        preset
    }

    pub fn set(&mut self, name: &str, value: &Value) -> anyhow::Result<()> {
        self.follow_steps();
        let fingerprints = self.playing.fingerprints();
        for setting in self.playing.set(name, value)?.into_iter().filter(|setting| !setting.is_structural()) {
            self.link.send(Command::Set(ParamKey::named(&setting.full_name()), setting.value));
        }
        if self.playing.fingerprints() != fingerprints {
            self.swap(&fingerprints);
        }
        Ok(())
    }

    /// Replaces any learned mapping of the same control or to the same target.
    pub fn learn(&mut self, new: Mapping) {
        self.shelf.change_learned(|learned| {
            let control = |mapping: &Mapping| (mapping.control, mapping.channel, mapping.device.clone());
            learned.retain(|old| old.target != new.target && control(old) != control(&new));
            learned.push(new);
        });
        self.send_controls();
    }

    pub fn forget(&mut self, is_meant: impl Fn(&Mapping) -> bool) -> anyhow::Result<()> {
        if !self.shelf.learned().iter().any(&is_meant) {
            bail!("no control has been learned for that; `pipa status` lists those that have");
        }
        self.shelf.change_learned(|learned| learned.retain(|mapping| !is_meant(mapping)));
        self.send_controls();
        Ok(())
    }

    fn send_controls(&mut self) {
        self.link.send(Command::Controls(controls(&self.shelf)));
    }

    /// Hands over `playing`. Its parts that are among `fingerprints` ring on instead of being built.
    fn swap(&mut self, fingerprints: &[u64]) {
        let fingerprints = if std::mem::take(&mut self.plays_from_list) { &[] } else { fingerprints };
        let program = self.playing.program(OUTSIDE_THE_LIST, self.rate_hz, simd_level(), fingerprints);
        self.find_place();
        self.link.send(Command::Swap { program, place: self.place, steps: self.steps });
    }

    fn install_set_list(&mut self, list: Box<SetList>) {
        self.find_place();
        self.link.send(Command::SetList {
            list,
            config: Box::new(self.listed.config.clone()),
            place: self.place,
        });
    }

    /// A preset may stand in the list twice, so the place stays if it still fits.
    fn find_place(&mut self) {
        let (config, reference) = (&self.listed.config, &self.shelf.wanted);
        let fits =
            |place: &usize| config.set_list.get(*place).is_some_and(|entry| entry.preset == *reference);
        self.place = self.place.filter(fits).or_else(|| config.set_list_index_of(reference));
    }
}

fn controls(shelf: &Shelf) -> Box<Controls> {
    let mut spec: ControlsSpec = shelf.config.controls.clone();
    spec.mappings.extend_from_slice(shelf.learned());
    Controls::new(spec)
}

fn engine(preset: &Preset, shelf: &Shelf, rate_hz: u32) -> Box<Engine> {
    let program = preset.program(OUTSIDE_THE_LIST, rate_hz, simd_level(), &[]);
    Box::new(Engine::new(Options { rate_hz, simd_level: simd_level(), dry: false }, program, controls(shelf)))
}
