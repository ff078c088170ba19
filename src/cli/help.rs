//! `-h` shows only the flags that most people need. `--help` shows all of them.

use clap::Command;

/// These are the ids of the flags in the short help.
const COMMON_FLAGS: [&str; 15] = [
    "cache_size",
    "target",
    "policy",
    "ttl",
    "no_stream",
    "cluster",
    "duration",
    "window",
    "record",
    "output",
    "full",
    "plot",
    // Only `diff` and `allocate` have these.
    "at",
    "budget",
    "aim",
];

/// These commands take all the flags of the screen, or most of them.
const LONG_COMMANDS: [&str; 4] = ["report", "diff", "compare", "allocate"];

pub fn with_short_help(command: Command) -> Command {
    LONG_COMMANDS.iter().fold(shortened(command), |command, name| command.mut_subcommand(name, shortened))
}

fn shortened(command: Command) -> Command {
    command.mut_args(|flag| {
        let is_rare = !flag.is_positional() && !COMMON_FLAGS.contains(&flag.get_id().as_str());
        flag.hide_short_help(is_rare)
    })
}
