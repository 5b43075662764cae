//! Things that several runs need: built once, and freed after the last run that wants them.

use crate::Result;
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The number of the settings that a thing is built from, and the seed if it draws on that.
pub(super) type Recipe = (usize, Option<u64>);

pub(super) struct Shelf<T> {
    slots: Mutex<BTreeMap<Recipe, Slot<T>>>,
    /// Past this many bytes, things that no run holds are dropped, and built again when wanted.
    room: f64,
    size: fn(&T) -> f64,
}

/// By a number that the recipe leaves open, such as that of the agents; with their sizes.
type Variants<T> = Arc<Mutex<BTreeMap<usize, (Arc<T>, f64)>>>;

struct Slot<T> {
    wanted: usize,
    variants: Variants<T>,
}

impl<T> Shelf<T> {
    pub fn new(room: f64, size: fn(&T) -> f64) -> Self {
        Self { slots: Mutex::default(), room, size }
    }

    /// Keeps what this recipe gives until a matching `release`.
    pub fn reserve(&self, recipe: Recipe) {
        self.slots
            .lock()
            .entry(recipe)
            .or_insert_with(|| Slot { wanted: 0, variants: Arc::default() })
            .wanted += 1;
    }

    pub fn release(&self, recipe: Recipe) {
        let mut slots = self.slots.lock();
        if let Some(slot) = slots.get_mut(&recipe) {
            slot.wanted -= 1;
            if slot.wanted == 0 {
                let slot = slots.remove(&recipe);
                // Freeing a large thing takes a while, for which nobody should wait.
                drop((slots, slot));
            }
        }
    }

    pub fn get(&self, recipe: Recipe, variant: usize, build: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        let variants = self.slots.lock().get(&recipe).map(|slot| slot.variants.clone()).unwrap_or_default();
        let mut variants = variants.lock();
        if let Some((thing, _)) = variants.get(&variant) {
            return Ok(thing.clone());
        }
        self.make_room(&mut variants);
        let thing = Arc::new(build()?);
        variants.insert(variant, (thing.clone(), (self.size)(&thing)));
        Ok(thing)
    }

    /// Whether everything that is still wanted has been built.
    pub fn is_stocked(&self) -> bool {
        self.slots.lock().values().all(|slot| slot.variants.try_lock().is_some_and(|built| !built.is_empty()))
    }

    fn make_room(&self, own: &mut BTreeMap<usize, (Arc<T>, f64)>) {
        let mut used = 0.0;
        let mut trim = |variants: &mut BTreeMap<usize, (Arc<T>, f64)>| {
            variants.retain(|_, (thing, size)| {
                used += *size;
                used <= self.room || Arc::strong_count(thing) > 1
            });
        };
        trim(own);
        self.slots
            .lock()
            .values()
            .filter_map(|slot| slot.variants.try_lock())
            .for_each(|mut built| trim(&mut built));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thing_is_built_once_and_freed_after_its_last_release() {
        let (shelf, recipe) = (Shelf::new(100.0, |_| 1.0), (0, None));
        (0..2).for_each(|_| shelf.reserve(recipe));
        let first = Arc::downgrade(&shelf.get(recipe, 0, || Ok(1)).unwrap());
        shelf.release(recipe);
        assert_eq!(*shelf.get(recipe, 0, || Ok(2)).unwrap(), 1);
        shelf.release(recipe);
        assert!(first.upgrade().is_none());
    }

    #[test]
    fn without_room_only_things_in_use_are_kept() {
        let shelf = Shelf::new(0.5, |_| 1.0);
        let get = |number: usize, value: u8| shelf.get((number, None), 0, || Ok(value)).unwrap();
        (0..3).for_each(|number| shelf.reserve((number, None)));
        let held = get(0, 1);
        assert_eq!(*get(1, 1), 1);
        assert_eq!(*get(2, 1), 1);
        assert_eq!([*held, *get(0, 2), *get(1, 2)], [1, 1, 2]);
    }
}
