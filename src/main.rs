//! `top` for cache sizing.

fn main() -> std::process::ExitCode {
    mrctop::main()
}
