//! NumPy's array format, version 1.0.

/// A `.npy` file of `float32`. `values` are in row-major order, and as many as `shape` calls for.
pub fn npy(shape: &[usize], values: &[f32]) -> Vec<u8> {
    let mut bytes = header("<f4", shape);
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    bytes
}

pub(crate) fn npy_f64(shape: &[usize], values: &[f64]) -> Vec<u8> {
    let mut bytes = header("<f8", shape);
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    bytes
}

fn header(element: &str, shape: &[usize]) -> Vec<u8> {
    const MAGIC_AND_VERSION: &[u8] = b"\x93NUMPY\x01\x00";
    const ALIGNMENT: usize = 64;
    let shape = match shape {
        [length] => format!("{length},"),
        _ => shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", "),
    };
    let description = format!("{{'descr': '{element}', 'fortran_order': False, 'shape': ({shape}), }}");
    let preamble = MAGIC_AND_VERSION.len() + size_of::<u16>();
    let length = (preamble + description.len() + 1).next_multiple_of(ALIGNMENT) - preamble;

    let mut bytes = [MAGIC_AND_VERSION, &(length as u16).to_le_bytes()].concat();
    bytes.extend(format!("{description:<0$}\n", length - 1).bytes());
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_header_is_aligned_and_the_values_follow() {
        let bytes = npy(&[1, 2], &[1.0, -2.0]);
        assert_eq!(&bytes[..10], b"\x93NUMPY\x01\x00\x76\x00");
        assert!(bytes[10..].starts_with(b"{'descr': '<f4', 'fortran_order': False, 'shape': (1, 2), } "));
        assert_eq!(&bytes[127..], b"\n\x00\x00\x80\x3f\x00\x00\x00\xc0");
    }

    #[test]
    fn a_vector_has_a_tuple_for_its_shape() {
        let bytes = npy_f64(&[1], &[0.1]);
        assert!(bytes[10..].starts_with(b"{'descr': '<f8', 'fortran_order': False, 'shape': (1,), }"));
        assert_eq!(bytes[128..], 0.1_f64.to_le_bytes());
    }
}
