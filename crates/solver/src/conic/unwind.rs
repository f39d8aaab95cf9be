//! Clarabel panics where rounding has pushed an iterate out of its cone. For us that is one failed attempt of several.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

thread_local!(static IS_CAUGHT: Cell<bool> = const { Cell::new(false) });

/// Nothing if `work` panics. The hook would still print that, so it is wrapped, and hears only of other panics.
pub(super) fn catch_quietly<T>(work: impl FnOnce() -> T) -> Option<T> {
    static WRAP_HOOK: Once = Once::new();
    WRAP_HOOK.call_once(|| {
        let hook = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_CAUGHT.get() {
                hook(panic);
            }
        }));
    });
    IS_CAUGHT.set(true);
    let output = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CAUGHT.set(false);
    output.ok()
}

#[cfg(test)]
mod tests {
    use std::env;
    use std::process::Command;

    use super::*;

    /// Runs itself again in a process of its own, to read what that prints.
    #[test]
    fn only_other_panics_are_printed() {
        if env::var_os("IS_CHILD").is_some() {
            assert_eq!(catch_quietly(|| panic!("left the cone")), None::<()>);
            panic!("a real fault");
        }
        let mut child = Command::new(env::current_exe().unwrap());
        child.args(["only_other_panics_are_printed", "--nocapture"]).env("IS_CHILD", "1");
        let printed = String::from_utf8(child.output().unwrap().stderr).unwrap();
        assert!(printed.contains("a real fault") && !printed.contains("left the cone"), "{printed}");
    }
}
