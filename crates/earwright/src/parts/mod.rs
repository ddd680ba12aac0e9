//! What a recogniser is made of. A part holds settings, and reads its values from the parameters by name.

pub mod acoustic;
pub mod frontend;
pub mod hmm;
pub mod settings;
pub mod speaker;
pub mod vocabulary;
