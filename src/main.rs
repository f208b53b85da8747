/// Its huge pages keep a large railway's addresses quick to look up, and it gives back what a search frees.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    pointsman::run()
}
