//! Sorting the files of a fit into notes, the room's noise, a knock, and errors.

use super::{Progress, stage};
use crate::input::{self, AudioFile, Hints, Role, Room};
use crate::{Error, Recording, Result};
use std::path::PathBuf;

/// Each is held in memory, with all that is measured of it.
const MAX_NOTES: usize = 512;

/// The velocities from the softest of a key's unnamed strokes to its loudest, if they lie `RANGE_DB` apart.
const VELOCITIES: (f32, f32) = (20.0, 120.0);
const RANGE_DB: f32 = 24.0;

/// Unnamed strokes that are nearer than this are takes of one force.
const SAME_FORCE_DB: f32 = 2.0;

#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// Files and folders.
    pub paths: Vec<PathBuf>,
    /// Of every note.
    pub key: Option<u8>,
    /// These two may also be among `paths`, where their names tell them.
    pub noise: Option<PathBuf>,
    pub knock: Option<PathBuf>,
}

#[derive(Debug, Default)]
pub struct Dataset {
    pub notes: Vec<Recording>,
    pub techniques: Vec<Recording>,
    pub knock: Option<Vec<f32>>,
    /// Of what was left out.
    pub errors: Vec<Error>,
}

impl Dataset {
    /// A file that was asked for as the noise or the knock must be good. Any other's fault is only noted.
    pub fn load(inputs: &Inputs, progress: Progress) -> Result<Self> {
        let mut errors = Vec::new();
        let mut files: Vec<PathBuf> = input::files(&inputs.paths)
            .into_iter()
            .filter_map(|file| file.map_err(|e| errors.push(e)).ok())
            .collect();
        let extras: Vec<_> =
            [&inputs.noise, &inputs.knock].into_iter().flatten().flat_map(|f| f.canonicalize()).collect();
        files.retain(|file| !file.canonicalize().is_ok_and(|file| extras.contains(&file)));
        // A file by itself is the note, whatever it is called.
        let is_alone = files.len() == 1;
        let role = |file: &PathBuf| if is_alone { Role::Notes } else { Hints::of(file).role };
        let named = |wanted: Role| files.iter().find(|file| role(file) == wanted);

        let read_room = |file: &PathBuf| Room::new(&AudioFile::read(file)?);
        let room = match &inputs.noise {
            Some(file) => Some(read_room(file)?),
            None => named(Role::Noise).and_then(|file| read_room(file).map_err(|e| errors.push(e)).ok()),
        };
        let read_knock = |file: &PathBuf| AudioFile::read(file)?.first_sound(room.as_ref());
        let knock = match &inputs.knock {
            Some(file) => Some(read_knock(file)?),
            None => named(Role::Knock).and_then(|file| read_knock(file).map_err(|e| errors.push(e)).ok()),
        };

        files.retain(|file| role(file) == Role::Notes);
        let too_many =
            || Error::new(format!("there are more notes than the limit of {MAX_NOTES}; fit fewer at once"));
        if files.len() > MAX_NOTES {
            return Err(too_many());
        }
        let mut notes = Vec::new();
        let read = stage(progress, "Reading", &files, |file| match AudioFile::read(file) {
            Ok(take) => take.notes(inputs.key, room.clone().or_else(|| Room::before(&take)).as_ref()),
            Err(fault) => vec![Err(fault)],
        });
        for note in read.into_iter().flatten() {
            match note {
                Ok(Recording { clipping: Some(fault), .. }) | Err(fault) => errors.push(fault),
                Ok(note) => notes.push(note),
            }
        }
        if notes.len() > MAX_NOTES {
            return Err(too_many());
        }
        Ok(Self { knock, errors, ..Self::of_notes(notes) })
    }

    /// Puts them in an order that does not depend on the one that they came in.
    pub fn of_notes(notes: Vec<Recording>) -> Self {
        let any_plain = notes.iter().any(|note| note.hints.technique.is_none());
        let (mut techniques, mut notes): (Vec<_>, Vec<_>) =
            notes.into_iter().partition(|note| any_plain && note.hints.technique.is_some());
        notes.iter_mut().for_each(|note| note.hints.technique = None);
        notes.sort_by_key(|note| (note.key, note.hints.string));
        notes.chunk_by_mut(|a, b| (a.key, a.hints.string) == (b.key, b.hints.string)).for_each(rank_forces);
        for list in [&mut notes, &mut techniques] {
            list.sort_by(|a, b| {
                (a.key, a.velocity, &a.label, &a.file).cmp(&(b.key, b.velocity, &b.label, &b.file))
            });
        }
        Self { notes, techniques, ..Self::default() }
    }
}

/// Gives the unnamed strokes of one note velocities that follow their levels.
fn rank_forces(takes: &mut [Recording]) {
    let mut unnamed: Vec<_> =
        takes.iter_mut().filter(|take| take.hints.velocity.is_none()).map(|t| (t.level_db(), t)).collect();
    unnamed.sort_by(|a, b| b.0.total_cmp(&a.0));
    let [(loudest_db, _), .., (softest_db, _)] = unnamed[..] else { return };
    if loudest_db - softest_db < SAME_FORCE_DB {
        return;
    }
    let steps_per_db = (VELOCITIES.1 - VELOCITIES.0) / (loudest_db - softest_db).max(RANGE_DB);
    let mut force_db = loudest_db;
    for (level_db, take) in unnamed {
        if force_db - level_db >= SAME_FORCE_DB {
            force_db = level_db;
        }
        take.velocity = (VELOCITIES.1 - steps_per_db * (loudest_db - force_db)).round() as u8;
    }
}
