//! Finds the comment on an element of a proto.

use prost_reflect::FileDescriptor;

/// The comment on the element at `path` in `file`, with each paragraph on one line.
pub(super) fn comment(file: &FileDescriptor, path: &[i32]) -> String {
    let info = file.file_descriptor_proto().source_code_info.as_ref();
    let location = info.and_then(|info| info.location.iter().find(|it| it.path == path));
    let text =
        location.and_then(|it| it.leading_comments.as_ref().or(it.trailing_comments.as_ref()));
    let mut joined = String::new();
    for line in text.into_iter().flat_map(|text| text.lines()).map(str::trim) {
        joined += match line {
            "" => "\n\n",
            _ if joined.is_empty() || joined.ends_with('\n') => "",
            _ if line.starts_with("- ") => "\n",
            _ => " ",
        };
        joined += line;
    }
    joined.trim().to_owned()
}
