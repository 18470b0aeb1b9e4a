//! Defining functions that stand in front of the C library's.

/// Each function's body gets the function of the same name that comes after ours, as `$next`.
/// `find_next` looks them all up, since `dlsym` must not be left for a signal handler to call.
macro_rules! interpose {
    ($(fn $name:ident($($argument:ident: $kind:ty),*) -> $result:ty = |$next:ident| $body:expr;)*) => {
        use core::sync::atomic::{AtomicPtr, Ordering::Relaxed};

        struct Next {
            $($name: AtomicPtr<core::ffi::c_void>),*
        }

        static NEXT: Next = Next { $($name: AtomicPtr::new(core::ptr::null_mut())),* };

        /// Returns what it has found.
        pub fn find_next() -> impl AsRef<[*mut core::ffi::c_void]> {
            $(NEXT.$name.store(crate::c::next(concat!(stringify!($name), "\0")), Relaxed);)*
            [$(NEXT.$name.load(Relaxed)),*]
        }

        $(
            #[unsafe(no_mangle)]
            pub unsafe extern "C" fn $name($($argument: $kind),*) -> $result {
                // Other libraries' constructors run before ours.
                if NEXT.$name.load(Relaxed).is_null() {
                    find_next();
                }
                // SAFETY: the C library has each of them, with this signature, and the caller
                // vouches for the arguments.
                unsafe {
                    let function: unsafe extern "C" fn($($kind),*) -> $result =
                        core::mem::transmute(NEXT.$name.load(Relaxed));
                    let $next = || function($($argument),*);
                    $body
                }
            }
        )*
    };
}

pub(crate) use interpose;
