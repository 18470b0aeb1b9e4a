//! A bounded map that forgets what has gone unused for longest.

use std::hash::Hash;

use foldhash::HashMap;

/// Entries in each of the two generations. It fits a table of 16,384 buckets.
const GENERATION: usize = 14_000;

pub struct Cache<K, V> {
    recent: HashMap<K, V>,
    older: HashMap<K, V>,
}

impl<K: Hash + Eq + Copy, V: Copy> Cache<K, V> {
    pub fn new() -> Self {
        Self {
            recent: HashMap::default(),
            older: HashMap::default(),
        }
    }

    pub fn get_or_insert_with(&mut self, key: K, find: impl FnOnce() -> V) -> V {
        if let Some(&value) = self.recent.get(&key) {
            return value;
        }
        let value = self.older.remove(&key).unwrap_or_else(find);
        if self.recent.len() >= GENERATION {
            std::mem::swap(&mut self.recent, &mut self.older);
            self.recent.clear();
        }
        self.recent.insert(key, value);
        value
    }

    /// Replaces an entry if there is one.
    pub fn update(&mut self, key: K, value: V) {
        if let Some(entry) = self.recent.get_mut(&key).or(self.older.get_mut(&key)) {
            *entry = value;
        }
    }

    pub fn clear(&mut self) {
        self.recent.clear();
        self.older.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_neither_grows_it_nor_evicts_what_is_in_use() {
        let mut cache = Cache::new();
        cache.get_or_insert_with(0, || "in use");
        for key in 1..10 * GENERATION {
            cache.get_or_insert_with(key, || "flood");
            assert_eq!(cache.get_or_insert_with(0, || "evicted"), "in use");
        }
        assert!(cache.recent.len() + cache.older.len() <= 2 * GENERATION);
    }
}
