//! The `proxmesh` command.

fn main() -> std::process::ExitCode {
    proxmesh::main()
}
