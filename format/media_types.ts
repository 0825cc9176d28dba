import { mimes } from "mrmime";

const OFFICE = "application/vnd.openxmlformats-officedocument.";
const OPEN_DOCUMENT = "application/vnd.oasis.opendocument.";

/** mrmime leaves out every type that has a vendor's prefix, or `x-`. These are the common ones. */
function vendorType(extension: string): string | undefined {
  return {
    docx: OFFICE + "wordprocessingml.document",
    dotx: OFFICE + "wordprocessingml.template",
    xlsx: OFFICE + "spreadsheetml.sheet",
    xltx: OFFICE + "spreadsheetml.template",
    pptx: OFFICE + "presentationml.presentation",
    ppsx: OFFICE + "presentationml.slideshow",
    potx: OFFICE + "presentationml.template",
    docm: "application/vnd.ms-word.document.macroenabled.12",
    xlsm: "application/vnd.ms-excel.sheet.macroenabled.12",
    pptm: "application/vnd.ms-powerpoint.presentation.macroenabled.12",
    xls: "application/vnd.ms-excel",
    ppt: "application/vnd.ms-powerpoint",
    odt: OPEN_DOCUMENT + "text",
    ods: OPEN_DOCUMENT + "spreadsheet",
    odp: OPEN_DOCUMENT + "presentation",
    odg: OPEN_DOCUMENT + "graphics",
    ico: "image/vnd.microsoft.icon",
    mkv: "video/x-matroska",
    avi: "video/x-msvideo",
    flac: "audio/flac",
  }[extension];
}

/** The media type that goes with a name's extension, or `""`. */
export function mediaTypeOf(name: string): string {
  const extension = /\.(\w+)$/.exec(name)?.[1].toLowerCase();
  const type = extension && (mimes[extension] ?? vendorType(extension));
  // The tables are plain objects, so the extension "constructor" finds a function in them.
  return typeof type === "string" ? type : "";
}
