// Numbers from PKWARE's APPNOTE.TXT, by section.
//
// All of format/ is pure and synchronous. records.ts lays out the records with these numbers, reading through a
// `Cursor` and writing through a `ByteBuilder`. names.ts turns bytes into text and paths, and
// zip_error.ts has the error that every layer throws.

// Record signatures (4.3).
export const LOCAL_HEADER = 0x04034b50;
export const DESCRIPTOR = 0x08074b50;
export const CENTRAL_HEADER = 0x02014b50;
export const DIRECTORY_SIGNATURE = 0x05054b50;
export const ZIP64_END = 0x06064b50;
export const ZIP64_LOCATOR = 0x07064b50;
export const END = 0x06054b50;
/** "PK00": the archive could have been split, but fitted in one part (8.5.4). */
export const UNSPLIT_MARKER = 0x30304b50;

// The fixed part of each record.
export const LOCAL_LENGTH = 30;
export const CENTRAL_LENGTH = 46;
export const ZIP64_END_LENGTH = 56;
export const LOCATOR_LENGTH = 20;
export const END_LENGTH = 22;
/** The end of a file that holds all the end records, behind the longest comment. It is the first thing read. */
export const TAIL_LENGTH = 66_000;
/** The marker at the start of an archive that is split, or could have been (8.5.3, 8.5.4). */
export const SPLIT_MARKER_LENGTH = 4;
/** What comes before bytes that deflate has left as they are (RFC 1951, 3.2.4). */
export const STORED_BLOCK_HEADER_LENGTH = 5;

/** The most bytes that are tolerated after deflate data: more than a zlib or gzip trailer, too few for a record. */
export const MAX_SPARE_BYTES = 16;

// General purpose flags (4.4.4).
export const ENCRYPTED = 0x0001;
export const HAS_DESCRIPTOR = 0x0008;
export const STRONG_ENCRYPTION = 0x0040;
export const UTF8 = 0x0800;

// Compression methods (4.4.5). `AES` stands in for the real one, which its extra field holds.
export const STORED = 0;
export const DEFLATE = 8;
export const DEFLATE64 = 9;
export const AES = 99;

// Extra fields (4.5, 4.6).
export const ZIP64_FIELD = 0x0001;
export const NTFS_FIELD = 0x000a;
export const PKWARE_UNIX_FIELD = 0x000d;
export const STRONG_ENCRYPTION_FIELD = 0x0017;
export const TIMESTAMP_FIELD = 0x5455;
export const OLD_UNIX_FIELD = 0x5855;
export const UNICODE_COMMENT_FIELD = 0x6375;
export const UNICODE_PATH_FIELD = 0x7075;
export const OWNER_FIELD = 0x7875;
export const AES_FIELD = 0x9901;
export const ALIGNMENT_FIELD = 0xd935;

// A field of all ones says "see the Zip64 record", so the value itself needs Zip64 too (4.4.1.4).
export const MAX_16 = 0xffff;
export const MAX_32 = 0xffffffff;

// Unix file types, in the upper half of the external attributes.
export const UNIX_HOST = 3;
export const TYPE_MASK = 0o170000;
export const TYPE_FILE = 0o100000;
export const TYPE_DIRECTORY = 0o040000;
export const TYPE_SYMLINK = 0o120000;
/** The bits below the type: the permissions, with setuid, setgid and the sticky bit. */
export const ALL_MODE_BITS = 0o7777;

// MS-DOS and Windows attributes, in the lower half.
export const DOS_DIRECTORY = 0x10;
/** "No attributes", which Windows never sets together with another. */
export const DOS_NORMAL = 0x80;

// The bytes that separate the parts of a name (4.4.17). Some DOS writers use the second.
export const SLASH = 0x2f;
export const BACKSLASH = 0x5c;
