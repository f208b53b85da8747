//! Typed indices into flat arrays.

/// Declares a `u32` index type that can subscript any `Vec` or slice.
macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        pub struct $name(pub u32);

        #[allow(dead_code, reason = "not every index type needs every helper")]
        impl $name {
            pub const fn new(index: usize) -> Self {
                Self(index as u32)
            }

            pub const fn index(self) -> usize {
                self.0 as usize
            }

            /// The indices of an array of `len` items.
            pub fn all(len: usize) -> impl DoubleEndedIterator<Item = Self> + Clone + use<> {
                (0..len as u32).map(Self)
            }
        }

        $crate::index::index_type!(@subscript $name, Vec<T>);
        $crate::index::index_type!(@subscript $name, [T]);
    };
    (@subscript $name:ident, $array:ty) => {
        impl<T> std::ops::Index<$name> for $array {
            type Output = T;

            #[inline]
            fn index(&self, id: $name) -> &T {
                &self[id.0 as usize]
            }
        }

        impl<T> std::ops::IndexMut<$name> for $array {
            #[inline]
            fn index_mut(&mut self, id: $name) -> &mut T {
                &mut self[id.0 as usize]
            }
        }
    };
}

pub(crate) use index_type;
