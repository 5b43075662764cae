//! The user's options for `sbatch`, less those that would break the pair of jobs.

use std::slice::Iter;

pub(super) struct UserOptions {
    /// For both jobs. They lack `--quiet`, with which `sbatch` would not give a job's number.
    pub passed: Vec<String>,
    /// The value of `--array`, which would turn the merge into several that race.
    pub array: Option<String>,
}

/// Whether `word` is this long option. `sbatch` takes any beginning of one that is not ambiguous.
fn abbreviates(word: &str, option: &str) -> bool {
    word.len() >= "--xx".len() && option.starts_with(word)
}

/// The short options of `sbatch` that take no value, and so may have others after them in one word.
const FLAGS: &str = "hHOQsvVW";

impl UserOptions {
    pub fn new(words: &[String]) -> Self {
        let mut options = Self { passed: Vec::new(), array: None };
        let mut words = words.iter();
        while let Some(word) = words.next() {
            let (name, value) =
                word.split_once('=').map_or((&**word, None), |(name, value)| (name, Some(value)));
            if abbreviates(name, "--array") {
                options.array = value.map(str::to_owned).or_else(|| words.next().cloned());
            } else if let Some(letters) = word.strip_prefix('-').filter(|letters| !letters.starts_with('-')) {
                options.add_short(letters, &mut words);
            } else if !abbreviates(word, "--quiet") {
                options.passed.push(word.clone());
            }
        }
        options
    }

    /// Takes a word such as `-HQa1-4` without its dash, and the next word if that is its value.
    fn add_short(&mut self, letters: &str, words: &mut Iter<String>) {
        let last = letters.trim_start_matches(|letter| FLAGS.contains(letter));
        let mut kept = letters[..letters.len() - last.len()].replace('Q', "");
        // The value of -k is optional, so it is never a word of its own.
        let value = (last.len() == 1 && last != "k").then(|| words.next().cloned()).flatten();
        match last.strip_prefix('a') {
            Some(array) => self.array = value.or_else(|| Some(array.to_owned())),
            None if last.is_empty() => {}
            None => {
                self.passed.extend([format!("-{kept}{last}")].into_iter().chain(value));
                kept.clear();
            }
        }
        self.passed.extend((!kept.is_empty()).then(|| format!("-{kept}")));
    }

    /// The 2 of `--array=1-4%2`.
    pub fn concurrent_tasks(&self) -> Option<u32> {
        self.array.as_ref()?.rsplit_once('%')?.1.parse().ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_array_and_quiet_is_held_back() {
        for given in ["--array=1-4%2 -Q", "--arr 1-4%2 --quiet", "-a 1-4%2 --qui", "-a1-4%2"] {
            let words = format!("--account=a {given} --qos=q");
            let options = UserOptions::new(&Vec::from_iter(words.split(' ').map(String::from)));
            assert_eq!(options.passed, ["--account=a", "--qos=q"]);
            assert_eq!(options.concurrent_tasks(), Some(2));
        }
    }

    #[test]
    fn short_options_are_found_in_a_bundle_and_not_in_a_value() {
        for (given, passed, array) in [
            ("-HQ", "-H", None),
            ("-QQOa 1-4 -v", "-O -v", Some("1-4")),
            ("-sa1-4", "-s", Some("1-4")),
            ("-QpQa -k -Q", "-pQa -k", None),
            ("-HJ -aQ", "-HJ -aQ", None),
        ] {
            let options = UserOptions::new(&Vec::from_iter(given.split(' ').map(String::from)));
            assert_eq!((&*options.passed.join(" "), options.array.as_deref()), (passed, array));
        }
    }
}
