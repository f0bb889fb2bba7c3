// Text in the browser's language. The catalogue is split into one file for each page, so that a page carries only
// its own messages. CONTRIBUTING.md says how to correct one.

const LANGUAGES = [
  "en",
  "de",
  "fr",
  "es",
  "pt",
  "it",
  "nl",
  "pl",
  "et",
  "fi",
  "lv",
  "lt",
  "cs",
  "hr",
  "ja",
  "ko",
  "zh",
  "th",
  "ar",
] as const;

export type Language = (typeof LANGUAGES)[number];

/** A file of the catalogue: each message in every language. `{name}` in a message stands for a value. */
export type Messages<Key extends string> = Record<Key, Record<Language, string>>;

/** Returns the first of the user's languages that the catalogue has, or else English. */
export function chooseLanguage(preferred: readonly string[] = navigator.languages): Language {
  for (const tag of preferred) {
    const known = LANGUAGES.find((language) => language === tag.toLowerCase().split("-")[0]);
    if (known) return known;
  }
  return "en";
}

/** Tells the browser and screen readers which language an element is in, and which way it runs. */
export function markLanguage(element: HTMLElement, language: Language = chooseLanguage()): void {
  element.lang = language;
  element.dir = language === "ar" ? "rtl" : "ltr";
}

// Unicode's "first strong isolate" and its end. A name from a site or a reader cannot then reorder the sentence around it.
const isolate = (value: string | number): string =>
  typeof value === "number" ? String(value) : `\u2068${value.replace(/[\u202a-\u202e\u2066-\u2069]/g, "")}\u2069`;

/** Returns a function that gives a message as plain text, with its values filled in. */
export function translator<Key extends string>(messages: Messages<Key>, language: Language = chooseLanguage()) {
  return (key: Key, values: Record<string, string | number> = {}): string =>
    messages[key][language].replace(/\{(\w+)\}/g, (placeholder, name: string) => {
      const value = values[name];
      return value === undefined ? placeholder : isolate(value);
    });
}
