package tlv

import "crypto/x509"

// names holds the universal tags of ASN.1 and the interindustry tags of ISO/IEC 7816-6.
// Context-specific tags are left out, because their meaning depends on the enclosing template.
var names = map[string]string{
	"01": "Boolean", "02": "Integer", "03": "Bit string", "04": "Octet string", "05": "Null",
	"06": "Object identifier", "0C": "UTF-8 string", "13": "Printable string", "16": "IA5 string",
	"17": "UTC time", "18": "Generalized time", "30": "Sequence", "31": "Set",

	"42": "Issuer identification number", "43": "Card service data", "45": "Card issuer's data",
	"46": "Pre-issuing data", "47": "Card capabilities", "4F": "Application identifier",
	"50": "Application label", "51": "File reference", "53": "Discretionary data", "57": "Track 2 data",
	"5A": "Primary account number", "5B": "Name", "5C": "Tag list", "5E": "Login data",
	"5F20": "Cardholder name", "5F24": "Expiration date", "5F25": "Effective date", "5F28": "Country code",
	"5F2D": "Language preferences", "5F34": "Card sequence number", "5F35": "Sex", "5F37": "Signature",
	"5F50": "URL", "5F52": "Historical bytes",
	"61": "Application template", "62": "File control parameters", "64": "File management data",
	"65": "Cardholder data", "66": "Card data", "6E": "Application data", "6F": "File control information",
	"73": "Discretionary template", "79": "Tag allocation authority", "7A": "Security support template",
	"7C": "Dynamic authentication template", "7F21": "Cardholder certificate", "7F49": "Public key",
	"7F66": "Extended length information",
}

func objectIdentifier(value []byte) string {
	const longest = 64 // This limits the big-number arithmetic that a card can cause.
	var oid x509.OID
	if len(value) > longest || oid.UnmarshalBinary(value) != nil {
		return ""
	}
	return oid.String()
}
