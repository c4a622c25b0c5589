//! The source keeps the layout that docs/architecture.md describes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A module's path below its crate. The crate's root is the empty path.
type Module = Vec<String>;

/// Each module's code, without comments and without its unit tests.
fn read_modules(root: &str) -> BTreeMap<Module, String> {
    fn visit(directory: &Path, parent: &Module, modules: &mut BTreeMap<Module, String>) {
        for entry in std::fs::read_dir(directory).unwrap() {
            let path = entry.unwrap().path();
            let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
            let child = [&parent[..], std::slice::from_ref(&name)].concat();
            if name.ends_with("tests") {
                continue;
            } else if path.is_dir() {
                visit(&path, &child, modules);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                let text = std::fs::read_to_string(&path).unwrap();
                let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
                let text = text.replace("pub(in crate::", "pub(in ");
                let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
                let is_parent = matches!(name.as_str(), "mod" | "lib" | "main");
                let module = if is_parent { parent.clone() } else { child };
                modules.entry(module).or_default().extend(code.flat_map(|line| [line, "\n"]));
            }
        }
    }
    let mut modules = BTreeMap::new();
    visit(&Path::new(env!("CARGO_MANIFEST_DIR")).join(root), &Vec::new(), &mut modules);
    modules
}

/// The modules that `module` names with `crate::`, `super::` or `self::`, or as its own children.
fn imports(module: &Module, modules: &BTreeMap<Module, String>) -> BTreeSet<Module> {
    let code = &modules[module];
    let is_in_path = |c: char| c.is_alphanumeric() || matches!(c, '_' | ':');
    let mut found = BTreeSet::new();
    let mut rest = code.as_str();
    while let Some(start) = rest.find(is_in_path) {
        let path = rest[start..].split(|c| !is_in_path(c)).next().unwrap();
        rest = &rest[start + path.len()..];
        let Some((first, _)) = path.split_once("::") else { continue };
        let is_child = modules.contains_key(&[&module[..], &[first.to_owned()]].concat());
        if !is_child && !["crate", "super", "self"].contains(&first) {
            continue;
        }
        let group = rest.strip_prefix('{').map_or("", |group| group.split('}').next().unwrap());
        for member in
            group.split(',').map(str::trim).filter(|member| group.is_empty() || !member.is_empty())
        {
            let mut target = module.clone();
            for segment in format!("{path}{member}").split("::") {
                match segment {
                    "crate" => target.clear(),
                    "super" => _ = target.pop(),
                    "self" => {}
                    name => target.push(name.to_owned()),
                }
            }
            while !modules.contains_key(&target) {
                target.pop();
            }
            found.insert(target);
        }
    }
    found.remove(module);
    found
}

/// The files and subfolders of one folder that import each other in a circle.
fn circles(modules: &BTreeMap<Module, String>) -> Vec<String> {
    let mut edges = BTreeSet::new();
    for module in modules.keys() {
        for target in imports(module, modules) {
            let shared = module.iter().zip(&target).take_while(|(one, other)| one == other).count();
            let in_shared_folder = |path: &Module| path[..path.len().min(shared + 1)].join("::");
            edges.insert((in_shared_folder(module), in_shared_folder(&target), shared));
        }
    }
    // What imports nothing, or is imported by nothing, is in no circle.
    loop {
        let before = edges.clone();
        edges.retain(|(from, to, depth)| {
            let same_folder = || before.iter().filter(|edge| edge.2 == *depth);
            same_folder().any(|edge| edge.0 == *to) && same_folder().any(|edge| edge.1 == *from)
        });
        if edges == before {
            return edges.iter().map(|(from, to, _)| format!("{from} -> {to}")).collect();
        }
    }
}

#[test]
fn the_files_of_a_folder_form_no_import_circle() {
    for root in ["src", "benches/service"] {
        assert_eq!(circles(&read_modules(root)), [""; 0], "in {root}");
    }
}

#[test]
fn a_circle_is_found_even_through_a_folders_own_file() {
    let files = [
        ("", ""),
        ("a", "use self::b::B;"),
        ("a::b", "use super::{c::C, c};"),
        ("a::c", "fn f(_: super::A) {}"),
    ];
    let module = |path: &str| path.split_terminator("::").map(String::from).collect();
    let modules = files.into_iter().map(|(path, code)| (module(path), code.to_owned())).collect();
    assert_eq!(circles(&modules), ["a -> a::b", "a::b -> a::c", "a::c -> a"]);
}

#[test]
fn each_part_imports_only_what_it_may_know() {
    let forbidden: [(&str, &[&str]); 6] = [
        ("domain", &["api", "engine", "providers", "runtime", "store", "v1"]),
        ("providers", &["api", "engine", "store", "v1", "domain::facts", "domain::state"]),
        ("store", &["api", "engine", "providers", "v1"]),
        ("engine", &["api", "v1", "store::contract", "store::keys", "store::cipher"]),
        ("api", &["sandbox", "store"]),
        ("sandbox", &["engine", "providers"]),
    ];
    let modules = read_modules("src");
    for (part, others) in forbidden {
        let own = Vec::from_iter(
            modules.keys().filter(|module| module.first().is_some_and(|first| first == part)),
        );
        assert!(!own.is_empty(), "there is no {part}");
        for module in own {
            for target in imports(module, &modules).iter().map(|target| target.join("::") + "::") {
                let is_forbidden =
                    others.iter().any(|other| target.starts_with(&format!("{other}::")));
                assert!(!is_forbidden, "{} imports {target}", module.join("::"));
            }
        }
    }
}

#[test]
fn the_neutral_core_names_no_provider() {
    let is_neutral = |module: &Module| {
        module
            .first()
            .is_some_and(|part| ["api", "domain", "engine", "store"].contains(&part.as_str()))
    };
    for (module, code) in read_modules("src").iter().filter(|(module, _)| is_neutral(module)) {
        for name in tillway::testing::provider_names() {
            assert!(!code.to_lowercase().contains(name), "{} names {name}", module.join("::"));
        }
    }
}

/// `cargo install --git` reads every manifest in the repository, and gives up if two have a binary.
#[test]
fn only_the_main_package_has_a_binary() {
    let folders = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests")).unwrap();
    for folder in folders.map(|entry| entry.unwrap().path()) {
        let manifest = std::fs::read_to_string(folder.join("Cargo.toml")).unwrap_or_default();
        let has_binary = manifest.contains("[[bin]]") || folder.join("src/main.rs").exists();
        assert!(!has_binary, "{}", folder.display());
    }
}
