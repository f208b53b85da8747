/// Unlike glibc's, it asks for huge pages where they are allowed, and gives back what a search has freed.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    pointsman::run()
}
