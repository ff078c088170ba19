//! Data flows one way. The top modules are layers, and no modules within a layer import each other round a loop.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type Module = Vec<String>;

/// A layer may import only those that come before it here.
const LAYERS: [&str; 26] = [
    "error",
    "event",
    "text",
    "family",
    "status",
    "policy",
    "observed",
    "clock",
    "format",
    "sample",
    "engine",
    "config",
    "curve",
    "why",
    "advice",
    "plan",
    "snapshot",
    "analysis",
    "handle",
    "monitor",
    "report",
    "recording",
    "source",
    "session",
    "ui",
    "cli",
];

/// Every module under `folder`, with its code but for comments and tests.
fn read_modules(folder: &Path, module: &Module, modules: &mut BTreeMap<Module, String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let inner = if matches!(name, "mod" | "lib") { module.clone() } else { [&module[..], &[name.into()]].concat() };
        if path.is_dir() {
            read_modules(&path, &inner, modules);
        } else if path.extension().unwrap() == "rs" && !matches!(name, "main" | "tests" | "testing") {
            let text = std::fs::read_to_string(&path).unwrap();
            let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            modules.insert(inner, lines.filter(|line| !line.trim_start().starts_with("//")).collect());
        }
    }
}

/// The paths that start here: `a::{b, c}` is two.
fn paths(text: &str) -> Vec<Module> {
    let end = text.find(|c: char| !c.is_alphanumeric() && !"_:".contains(c)).unwrap_or(text.len());
    let stem: Module = text[..end].split("::").filter(|part| !part.is_empty()).map(Into::into).collect();
    match text[end..].strip_prefix('{').and_then(|rest| rest.split_once('}')) {
        Some((list, _)) => list.split(',').map(|item| [&stem[..], &paths(item.trim())[0]].concat()).collect(),
        None => vec![stem],
    }
}

/// The modules that `module` names, through their parents' re-exports too.
fn imports(module: &Module, modules: &BTreeMap<Module, String>) -> Vec<Module> {
    let code = &modules[module];
    let starts = ["crate::", "super::"].into_iter().flat_map(|start| code.match_indices(start));
    let resolve = |path: Module| {
        let mut found = if path[0] == "crate" { Module::new() } else { module.clone() };
        for part in path {
            let Some(code) = modules.get(&found) else { break };
            let mut uses = code.split("use ").skip(1).flat_map(paths);
            let is_child = |name: &String| modules.contains_key(&[&found[..], std::slice::from_ref(name)].concat());
            match uses.find(|used| used.last() == Some(&part) && is_child(&used[0])) {
                _ if part == "super" => _ = found.pop(),
                _ if is_child(&part) => found.push(part),
                Some(used) => found.push(used[0].clone()),
                None => {}
            }
        }
        found
    };
    starts
        .filter(|start| !code[..start.0].ends_with(':'))
        .flat_map(|start| paths(&code[start.0..]))
        .map(resolve)
        .collect()
}

#[test]
fn layers_import_only_earlier_ones_and_no_modules_import_each_other() {
    let mut modules = BTreeMap::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Module::new(), &mut modules);
    let mut edges = BTreeSet::new();
    for from in modules.keys() {
        for to in imports(from, &modules) {
            // Between the two siblings that hold them.
            if let Some(depth) = from.iter().zip(&to).position(|(a, b)| a != b) {
                edges.insert((from[..=depth].join("::"), to[..=depth].join("::")));
            }
        }
    }
    assert!(edges.contains(&("cli".into(), "ui".into())) && edges.contains(&("monitor".into(), "plan".into())));
    let rank = |name: &str| LAYERS.iter().position(|&layer| layer == name);
    let mut tops = modules.keys().filter_map(|module| module.first());
    assert_eq!(tops.find(|name| rank(name).is_none()), None, "this module is in no layer");
    let upward: Vec<_> =
        edges.iter().filter(|edge| rank(&edge.0).is_some_and(|from| Some(from) < rank(&edge.1))).collect();
    assert!(upward.is_empty(), "these import a later layer: {upward:?}");
    // An import of a module that imports nothing is on no loop, nor is one by a module that none imports.
    while let Some(edge) = edges
        .iter()
        .find(|edge| edges.iter().all(|next| next.0 != edge.1) || edges.iter().all(|before| before.1 != edge.0))
    {
        edges.remove(&edge.clone());
    }
    assert!(edges.is_empty(), "these lie on loops: {edges:?}");
}
