import { X509Certificate } from "node:crypto";
/** Who a certificate was issued to. A field that it lacks is left out, and of one that it repeats this has the last. */
export interface Subject {
    commonName?: string;
    givenName?: string;
    surname?: string;
    /** The holder's number, such as `PNOEE-38001085718`. It is not the certificate's serial number. */
    serialNumber?: string;
    country?: string;
    organization?: string;
    organizationalUnit?: string;
    email?: string;
}
/** Returns the fields of a certificate's subject as they are, where its `subject` is one text with escapes. */
export declare function subjectOf(certificate: X509Certificate): Subject;
