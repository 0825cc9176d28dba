// @ts-nocheck: tests carry no type annotations.
// Names as Windows stores them in other languages. Python's codecs gave the bytes.
import { craft, hex } from "./craft.ts";

/** For each code page, the names of one archive as [text, bytes]. Some in Shift JIS and Big5 have the byte 0x5C. */
export const LEGACY_NAMES = {
  "shift_jis": [
    ["請求書/十二月の予定表", hex("90bf8b818f912f8f5c93f18c8e82cc975c92e8955c")],
    ["請求書/ソフト代金.xlsx", hex("90bf8b818f912f835c8374836791e38be02e786c7378")],
    ["能力表.txt", hex("945c97cd955c2e747874")],
  ],
  "gbk": [
    ["图片/", hex("cdbcc6ac2f")],
    ["图片/毕业照.jpg", hex("cdbcc6ac2fb1cfd2b5d5d52e6a7067")],
    ["合同扫描件.pdf", hex("bacfcdacc9a8c3e8bcfe2e706466")],
    ["使用说明.txt", hex("cab9d3c3cbb5c3f72e747874")],
  ],
  "big5": [
    ["成功案例/許先生.doc", hex("a6a8a55caed7a8d22fb35ca5fda5cd2e646f63")],
    ["成功案例/報價單.xls", hex("a6a8a55caed7a8d22fb3f8bbf9b3e62e786c73")],
    ["產品目錄.pdf", hex("b2a3ab7ea5d8bffd2e706466")],
  ],
  "euc-kr": [
    ["과제/발표 자료.pptx", hex("b0fac1a62fb9dfc7a520c0dab7e12e70707478")],
    ["과제/똠얌꿍 만드는 법.txt", hex("b0fac1a62f8c63bee4b2e120b8b8b5e5b4c220b9fd2e747874")],
    ["견적서.xlsx", hex("b0dfc0fbbcad2e786c7378")],
  ],
  "ibm866": [
    ["Документы/Счёт 12.pdf", hex("84aeaae3aca5ade2eb2f91e7f1e22031322e706466")],
    ["Документы/Акт сверки.xls", hex("84aeaae3aca5ade2eb2f80aae220e1a2a5e0aaa82e786c73")],
    ["ПИСЬМО.TXT", hex("8f88919c8c8e2e545854")],
  ],
  "windows-1251": [
    ["Документы/Счёт 12.pdf", hex("c4eeeaf3ece5edf2fb2fd1f7b8f22031322e706466")],
    ["Документы/Акт сверки.xls", hex("c4eeeaf3ece5edf2fb2fc0eaf220f1e2e5f0eae82e786c73")],
    ["ПИСЬМО.TXT", hex("cfc8d1dcccce2e545854")],
  ],
  "cp737": [
    ["Έγγραφα/τιμολόγιο.pdf", hex("eb9a9aa898ad982faba0a3a6a2e69aa0a62e706466")],
    ["Έγγραφα/σημειώσεις.txt", hex("eb9a9aa898ad982fa99ea39ca0e9a99ca0aa2e747874")],
    ["φωτογραφία.jpg", hex("ade0aba69aa898ade5982e6a7067")],
  ],
  "cp850": [
    ["Reunião/", hex("5265756e69c66f2f")],
    [
      "Reunião/Orçamento não aprovado.xls",
      hex("5265756e69c66f2f4f7287616d656e746f206ec66f206170726f7661646f2e786c73"),
    ],
    ["Decisões.txt", hex("4465636973e465732e747874")],
  ],
  "cp852": [
    ["Zdjęcia/", hex("5a646aa96369612f")],
    ["Zdjęcia/Święta w Łodzi.jpg", hex("5a646aa96369612f977769a974612077209d6f647a692e6a7067")],
    ["Załącznik.pdf", hex("5a6188a5637a6e696b2e706466")],
  ],
  "cp857": [
    ["Ödevler/Çalışma kağıdı.doc", hex("996465766c65722f80616c8d9f6d61206b61a78d648d2e646f63")],
    ["Ödevler/Sınav.pdf", hex("996465766c65722f538d6e61762e706466")],
    ["İş başvurusu.txt", hex("989f2062619f7675727573752e747874")],
  ],
  "cp775": [
    ["Sąskaitos/Gegužė.pdf", hex("53d0736b6169746f732f47656775d8d32e706466")],
    ["Sąskaitos/Rugsėjis.pdf", hex("53d0736b6169746f732f52756773d36a69732e706466")],
    ["Prašymas.doc", hex("507261d5796d61732e646f63")],
  ],
  "windows-1252": [
    ["Bücher/Erzählungen.txt", hex("42fc636865722f45727ae4686c756e67656e2e747874")],
    ["Bücher/Märchen.txt", hex("42fc636865722f4de4726368656e2e747874")],
    ["Übersicht.pdf", hex("dc62657273696368742e706466")],
  ],
};

/** Names that are enough by themselves to show their Latin page. */
export const LONE_LATIN_NAMES = {
  "cp850": [
    ["Cartão.pdf", hex("43617274c66f2e706466")],
    ["Søknad.doc", hex("539b6b6e61642e646f63")],
    ["Tromsø.jpg", hex("54726f6d739b2e6a7067")],
    ["ØKONOMI.XLS", hex("9d4b4f4e4f4d492e584c53")],
    ["Índice.txt", hex("d66e646963652e747874")],
    ["NICOLÒ.JPG", hex("4e49434f4ce32e4a5047")],
    ["À faire.txt", hex("b72066616972652e747874")],
  ],
  "cp852": [
    ["Paweł.jpg", hex("50617765882e6a7067")],
    ["Książka.pdf", hex("4b7369a5be6b612e706466")],
    ["Příloha.pdf", hex("50fda16c6f68612e706466")],
    ["Škola.txt", hex("e66b6f6c612e747874")],
    ["Szerződés.doc", hex("537a65727a8b6482732e646f63")],
    ["Mäkčeň a dĺžeň.txt", hex("4d846b9f65e52061206492a765e52e747874")],
    ["Račun.pdf", hex("52619f756e2e706466")],
  ],
  "cp857": [
    ["Fotoğraflar", hex("466f746fa77261666c6172")],
    ["İzmir.jpg", hex("987a6d69722e6a7067")],
  ],
  "windows-1250": [
    ["Zdjęcia", hex("5a646aea636961")],
  ],
  "windows-1254": [
    ["Çalışma.doc", hex("c7616cfdfe6d612e646f63")],
  ],
};

/** Only in an archive from DOS or Windows is a backslash a separator. */
export const DOS = { madeBy: 20 };

/** An archive from Windows, in which each file holds its own name. */
export function legacyNamed(names, change = {}) {
  return craft(
    names.map(([text, name]) => ({ name, data: text.endsWith("/") ? "" : text, ...DOS, ...change })),
  );
}

/** Every pair of bytes that could be a character in an East Asian page, each on a line. */
export function everyPair() {
  const bytes = [];
  for (let lead = 0x80; lead <= 0xff; lead++) {
    for (let trail = 0x40; trail <= 0xff; trail++) {
      bytes.push(lead, trail, 10);
    }
  }
  return Uint8Array.from(bytes);
}
