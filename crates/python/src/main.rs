fn main() -> std::process::ExitCode {
    proxmesh_cli::main()
}
