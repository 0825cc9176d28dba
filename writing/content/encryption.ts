import type { Encryptor } from "../../crypto/cipher.ts";
import { AES, ENCRYPTED, HAS_DESCRIPTOR } from "../../format/constants.ts";
import { makeAesField } from "../../format/records/extra_fields.ts";
import type { EntryFields } from "../../format/records/headers.ts";
import { VERSION_2_0 } from "../entry/prepared_entry.ts";

const AES_VERSION = 51;
/** The authentication code that follows the data. */
const AES_CODE_LENGTH = 10;

/** Marks the fields as encrypted and makes the cipher for them. A strength of 0 is ZipCrypto. */
export async function startEncryption(
  fields: EntryFields,
  password: Uint8Array,
  aesStrength: number,
): Promise<Encryptor> {
  let cipher;
  fields.flags |= ENCRYPTED;
  if (aesStrength) {
    cipher = await (await import("../../crypto/winzip_aes.ts")).createEncryptor(password, aesStrength);
    fields.extra = makeAesField(aesStrength, fields.method);
    fields.method = AES;
    // AE-2 stores no CRC, which would give away short content.
    fields.crc32 = 0;
  } else {
    // Readers test the password against a byte of the CRC, or of the time if the CRC comes after the data.
    const checkByte = fields.flags & HAS_DESCRIPTOR ? fields.dosTime >> 8 & 0xff : fields.crc32 >>> 24;
    cipher = (await import("../../crypto/zipcrypto.ts")).createEncryptor(password, checkByte);
  }
  fields.versionNeeded = aesStrength ? AES_VERSION : VERSION_2_0;
  fields.compressedSize += cipher.header.length + (aesStrength ? AES_CODE_LENGTH : 0);
  return cipher;
}
