import type { Encryptor } from "../../crypto/cipher.ts";
import { AES, ENCRYPTED, HAS_DESCRIPTOR } from "../../format/constants.ts";
import { makeAesField } from "../../format/records/extra_fields.ts";
import type { EntryFields } from "../../format/records/headers.ts";

const AES_VERSION = 51;
const AES_CODE_LENGTH = 10;

/** Marks the fields as encrypted and makes the cipher for them. Strength 0 is ZipCrypto. */
export async function encrypt(
  fields: EntryFields,
  password: Uint8Array,
  strength: number,
): Promise<Encryptor> {
  let cipher;
  fields.flags |= ENCRYPTED;
  if (strength) {
    cipher = await (await import("../../crypto/winzip_aes.ts")).createEncryptor(password, strength);
    fields.extra = makeAesField(strength, fields.method);
    fields.method = AES;
    // AE-2 stores no CRC, which would give away short content.
    fields.crc32 = 0;
  } else {
    const check = fields.flags & HAS_DESCRIPTOR ? fields.dosTime >> 8 & 0xff : fields.crc32 >>> 24;
    cipher = (await import("../../crypto/zipcrypto.ts")).createEncryptor(password, check);
  }
  fields.versionNeeded = strength ? AES_VERSION : 20;
  fields.compressedSize += cipher.header.length + (strength && AES_CODE_LENGTH);
  return cipher;
}
