//! These are valid tokens, one for each signature algorithm, and the public keys that verify them.
//!
//! Node.js's `crypto` module made them, so they do not depend on the libraries under test. The private keys were
//! discarded, so no other token is valid under these keys.

/// This is a JWK set with one key of each type. Its line breaks have to be removed before it is parsed.
pub const KEY_SET: &str = r#"{"keys":[
{"kid":"rsa","kty":"RSA","n":"7AOOYqTeX4PjVq4KB2uLkADFjU0-YOQqSLHR32Fk7GhhT4HP7AmPAxY61BngbfZSvwfllrAIytOsN_AOq-
csjzehz7AKEhWat-OdrwifkOona_yPr-OOaAXnZMOlJEoMURc4vb7YXBEVCwyavOJqITTnbSdP5UhjE4QT6j5NH3SlJnyDJqUE76SIGXg9UZk2uW
vJfAua7HV3Fpumw0RzFGaCcRODY-xiFrwfMzHFndYMOohB3fo-rQsJwwtQQNiZw6IKj4r2wE_TT4aglhYWyEY_AgHoMHBWu1Xx0mY69FPJxon-8a
7jY7RaHSdLBZzomaPgkM2DXEBanSauXSa8Xw","e":"AQAB","key_ops":["verify"]},
{"kid":"p256","kty":"EC","x":"g_NDXdW1Xn0j2Xejbprp5vW29asjxXghZo4hPKZFQUE","y":"nKtHE-K8SLnJU3x88-KPPgGFcRRr_NC7
dUa421pMiX0","crv":"P-256","use":"sig"},
{"kid":"p384","kty":"EC","x":"O4PSLHfSkPUA9rLnlPljNi1Comerh-XUeGieGqLyOcO3tjG_EBBuNgfGjaIlwYy7","y":"CI4hTzln4aq
Dicy5CJtTef-M0Rmp6J7rthkAPa8AySzXsHgRQHiNeEF0D4-3Qh7A","crv":"P-384"},
{"kid":"p521","kty":"EC","x":"AP3cNa7egbPIg_N0Ls3wNwn459yrvUjQGaxIV7kIQz4F1_b3hWvA8AHFNvvOtxiF_cbkP0H3ZIOQ9wj_kM
LI1xuN","y":"AUiVNMg52H7OxoB8hf7cDt0rX8AHlFa9lFIFZ1VbGIwCuMoRrh-V3kBS_r7U9bLwpVs54qC-tC2pUKf_WSyAyUP4","crv":"P-
521"},
{"kid":"ed","crv":"Ed25519","x":"9CoiI_tGmruoMXNjI3V4sqNXvFybpAPYXW2rbLenC3U","kty":"OKP","alg":"EdDSA"}]}"#;

pub const TOKENS: [&str; 11] = [RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384, ES512, EDDSA, ED25519];

pub const RS256: &str = "\
    eyJhbGciOiJSUzI1NiIsImtpZCI6InJzYSIsInR5cCI6IkpXVCJ9.eyJpc3MiOiJodHRwczovL2FzLmV4YW1wbGUiLCJzdWIiOiJ1c2VyIiwic2N\
    vcGUiOiJyZWFkIHdyaXRlIiwiZXhwIjo0MDAwMDAwMDAwfQ.QNhcX0ei1hJ2euUvIFOzRAoAmQRViU-B8C5jKfefAa3P5kiIPVg4HI9D-Fcph32p\
    TgzgbKsUm-nG-Jm-AP6C3dxneWhcdwXMG5sqV5AOQkOJuWU2DUKUHb0wg_djLPaVHsyCvgCe1e5Fpa2xflNaZh27u2yWHcgwxGSNj3b9vKF8Z_yH\
    kdG5SbbVxOodyuKLNpV60FHqQp3_cbKYtci-muIBGFrWpuu70bttAIJ-6kILwH1qLeSD5Ju77XHJlh-r3hlBp_LyOlzQQ16z39WdqGbiskFuu_ba\
    BXGHlSle1ydyrLepU7X6kqj6yIjFaPcL-ckUlbLmckBLsEnoWK5AMg";

const RS384: &str = "\
    eyJhbGciOiJSUzM4NCIsImtpZCI6InJzYSIsInR5cCI6IkpXVCJ9.eyJpc3MiOiJodHRwczovL2FzLmV4YW1wbGUiLCJzdWIiOiJ1c2VyIiwic2N\
    vcGUiOiJyZWFkIHdyaXRlIiwiZXhwIjo0MDAwMDAwMDAwfQ.beWI2Pl148LskbDR8u5p8mXgMJQVIIhjh0lw3nSMNUUOUi7n3pPBpMw_wcl5p15c\
    FPelT_xpZbCgP14gOKieG0JiK7YnRuZ1vL4Ro2panMHUgTkOlZYRhbbrRr_WW6E4V5_TJ0yJ7loqnvrP7nuBhHVa9QG3dwIXX-oTepjx7_1CoOPV\
    wxEby0lAgGlJzGwPNGJwJ0iODQRXt-TKTAemCO4TU3MrJIcLYxVqDiIXKt750A_UHtfRf-ghxvYNpE8boS01lh4Od-kKzLXbBmRLf2Nmcumo_mn7\
    dbfLRFIgm4DwSGO8O3P4KiDqMvSZIKHSImi_bLq7kgsXUxWM61qwkQ";

const RS512: &str = "\
    eyJhbGciOiJSUzUxMiIsImtpZCI6InJzYSIsInR5cCI6IkpXVCJ9.eyJpc3MiOiJodHRwczovL2FzLmV4YW1wbGUiLCJzdWIiOiJ1c2VyIiwic2N\
    vcGUiOiJyZWFkIHdyaXRlIiwiZXhwIjo0MDAwMDAwMDAwfQ.pCZ9qjIEJdHGb435Y8CCURFVb0NnbWBn7NTUZ5wOwCk13kbvNYJ0QIdoaOsxLLFZ\
    EG0iGhTI5Hmb3sIrH-tguiJIILWXfAUP6g_OX4w4r6i4q1ssIBuuYuwqCeBIhh4a8_I4udDtxf2B51j5tPKbN85C7iVLAetGAJCZUp-fysMBQ2t7\
    t9bdb2IH0G20bCM1lIZxacpWW-IvXXcWgUVJoAc5H7JmFUPXvMNpRWb9RIq7vnYwHfvg19riBzcHp7rhxY85N-D64HagDNwJurW0vVTrxcGVTouN\
    r_NzgG1tT7nMKHLWeowWcRH_TEfHVy3Cv00PrE9uSCZWlsfuYb4qNg";

const PS256: &str = "\
    eyJhbGciOiJQUzI1NiIsImtpZCI6InJzYSIsInR5cCI6IkpXVCJ9.eyJpc3MiOiJodHRwczovL2FzLmV4YW1wbGUiLCJzdWIiOiJ1c2VyIiwic2N\
    vcGUiOiJyZWFkIHdyaXRlIiwiZXhwIjo0MDAwMDAwMDAwfQ.3-7yili4HZm_HeP-LXqcxGDamDBbkHgU0esBQ8qq4SpltkS6hbeddjgaywbDsyYm\
    ycb8eaEFHAtw4n9FK2_HCTiSDhSzyfVVVlVCs-34qPGnMc4UrX8BG9uLggwH3sn77ggQtl5GOcKYEboPkcYY5LO8cEJIOvdSLBzyudSpDA7Mxcis\
    4NaghoxgY7ZTyZs3Qrqg6daRsNLCBbpuN-h9i4SqPVEvIAlbmjgRkncGS7eSvpIzeFqKT9hr7vbExInpFdnJK7QQMxG1PUMAZFYUZPJoIgVEwfhT\
    PRjQrIYtw-kUR9Sv0oI4bECmXA1HW8y3-NkqRrnPHcdPWUjaTxFvCg";

const PS384: &str = "\
    eyJhbGciOiJQUzM4NCIsImtpZCI6InJzYSIsInR5cCI6IkpXVCJ9.eyJpc3MiOiJodHRwczovL2FzLmV4YW1wbGUiLCJzdWIiOiJ1c2VyIiwic2N\
    vcGUiOiJyZWFkIHdyaXRlIiwiZXhwIjo0MDAwMDAwMDAwfQ.noVBOrDsZqCHn7MN6Mx5tmeSEHjs5_Rd2yPfn6rO3HC_HqlFiqvzyGFJL6elvKpz\
    UTQYq4JTTeodfjumfj5GnEJ-fsGf9F_Kih1ePQYlmrjqQoU3nsPXGmU0_F9q82SZCieC9caTC8jAb9cI-QxkpGzBPvJgs_UHM7lwnJUu5ddJ5-ok\
    xNJM2UEmFumSx9Q1j2YnDytt7dcVZF-jHUNYXiwVvxF03SHKHGcrHmqP4KOgHcXokby76M-HdV67iySiTIlmTVQEbx6miJsvYJNfOec-PBaFDjXi\
    BXgs2XMYXbiPLTiHxynVRxzN1gA3RNuH1UKENHyjshbfQSG81grqbA";

const PS512: &str = "\
    eyJhbGciOiJQUzUxMiIsImtpZCI6InJzYSIsInR5cCI6IkpXVCJ9.eyJpc3MiOiJodHRwczovL2FzLmV4YW1wbGUiLCJzdWIiOiJ1c2VyIiwic2N\
    vcGUiOiJyZWFkIHdyaXRlIiwiZXhwIjo0MDAwMDAwMDAwfQ.xEOaXGU2UDSnlYw730Kp73gaKnOtk0D10VgM9NIJG16hnX_bGntesSyT12aX2BK6\
    pGI2m5BEdVc7x1Xu4SJo9Zdro6c1C_HfuRE4h_62HwFMk12BzBLl1wa5gFl8_M0wP8f0KyU-gbUYjl38-hy-RjgBVVW-ROGUnhMlAq9M4pJ-UbZx\
    qmy9uhPV2cH6_u1D-EhYGX3sOarpQ2qLUxwQtmdnsA1MBowH8y3mP5GfXEF790IlDqalMI7yc51jAnjFr-QSGf99MLD14InpyJqPGpRWN3RuWGeC\
    JewgPGXxkubOjT-08OBe6ej1OtB6YIxHVgx_FSSvRFW52G3xBXIiUQ";

pub const ES256: &str = "\
    eyJhbGciOiJFUzI1NiIsImtpZCI6InAyNTYiLCJ0eXAiOiJKV1QifQ.eyJpc3MiOiJodHRwczovL2FzLmV4YW1wbGUiLCJzdWIiOiJ1c2VyIiwic\
    2NvcGUiOiJyZWFkIHdyaXRlIiwiZXhwIjo0MDAwMDAwMDAwfQ.ddlLi8V_dEA1xGVP21hCoy-4tdQXxnepJP_chx0bFJMQYv_7xbbt8oM1q596xx\
    07xk061VhHDfA-57KVNt-RBA";

const ES384: &str = "\
    eyJhbGciOiJFUzM4NCIsImtpZCI6InAzODQiLCJ0eXAiOiJKV1QifQ.eyJpc3MiOiJodHRwczovL2FzLmV4YW1wbGUiLCJzdWIiOiJ1c2VyIiwic\
    2NvcGUiOiJyZWFkIHdyaXRlIiwiZXhwIjo0MDAwMDAwMDAwfQ.9TKRumiwfHtD9mCqGRNVDtkMIXJrSejQQjr0tnBIhuC7g2KzltLm3O8_8FpFmB\
    BX5VroA1HZ6Gf7pcM6KG5-wGS9CpQzZzjyLpWYeLT71DxtCUsS1HbU-quiW5okgPKT";

const ES512: &str = "\
    eyJhbGciOiJFUzUxMiIsImtpZCI6InA1MjEiLCJ0eXAiOiJKV1QifQ.eyJpc3MiOiJodHRwczovL2FzLmV4YW1wbGUiLCJzdWIiOiJ1c2VyIiwic\
    2NvcGUiOiJyZWFkIHdyaXRlIiwiZXhwIjo0MDAwMDAwMDAwfQ.AYxckDCGpfQscxgM-TEJA_ORBoXZCG_Jo0yP1lAxInxNgF3X8-PAgv4xnjoHcf\
    kv3OuAwn315Pm4Bx64MksKNXiKAI5G1H58IGot_yEJxtP7F24Zc_fyBRqLLNoeASfnQmhdBL_nFOnXP8fsXu_nH8oaKnwIATYvKPekiJzhAjtKFK\
    -J";

pub const EDDSA: &str = "\
    eyJhbGciOiJFZERTQSIsImtpZCI6ImVkIiwidHlwIjoiSldUIn0.eyJpc3MiOiJodHRwczovL2FzLmV4YW1wbGUiLCJzdWIiOiJ1c2VyIiwic2Nv\
    cGUiOiJyZWFkIHdyaXRlIiwiZXhwIjo0MDAwMDAwMDAwfQ.b1OiPFdnx-9MpRMkJU0UbJvEJe3OgAQdNcxTmpDNUvT0v2F_C-R0-_riFziz4v2Vj\
    6ZNAOSv_MsqSjn9dWA-Dw";

const ED25519: &str = "\
    eyJhbGciOiJFZDI1NTE5Iiwia2lkIjoiZWQiLCJ0eXAiOiJKV1QifQ.eyJpc3MiOiJodHRwczovL2FzLmV4YW1wbGUiLCJzdWIiOiJ1c2VyIiwic\
    2NvcGUiOiJyZWFkIHdyaXRlIiwiZXhwIjo0MDAwMDAwMDAwfQ.HiRl16IG1YQBU4VA3A-J5Yd_8Jh9w6XGZ0BBt0A3kPe6p8AhBekJeBQqB9o-U1\
    Jxzhtht0f8-4M9prQ7NdzECw";
