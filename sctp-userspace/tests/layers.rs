//! Imports point one way, in the order that docs/architecture.md gives.

use std::fs;
use std::path::{Path, PathBuf};

/// A module may import those before it.
const ORDER: &str = "time cache mutex printable clients netlink chart picture users wire congestion config \
    protocol datapath error control socket posix exec sim snapshot observer analyzer metrics doctor cli";

fn sources(path: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(path) else {
        return vec![path.with_extension("rs")];
    };
    let paths = entries.map(|entry| entry.unwrap().path());
    let paths = paths.filter(|it| it.is_dir() || it.extension().is_some_and(|it| it == "rs"));
    paths.flat_map(|it| sources(&it)).collect()
}

#[test]
fn no_module_imports_a_later_one() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let order = Vec::from_iter(ORDER.split_whitespace());
    for entry in fs::read_dir(&root).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if ["lib", "main"].contains(&module) {
            continue;
        }
        let place = order.iter().position(|&it| it == module);
        let later = &order[place.unwrap_or_else(|| panic!("give {module} its place")) + 1..];
        for file in sources(&path) {
            let text = fs::read_to_string(&file).unwrap();
            let code = text.lines().filter(|it| !it.trim().starts_with("//"));
            for import in code.flat_map(|line| line.split("crate::").skip(1)) {
                let name = import.split(|it: char| !it.is_alphanumeric()).next();
                assert!(!later.contains(&name.unwrap()), "{file:?} imports {import}");
            }
        }
    }
}
