/* A file as people really save it reads the same as a clean one. */
#include "bmsd/inifile.h"
#include "bmsd/parse.h"
#include "check.h"

static struct error error;

static void assert_reads_bytes(const void *bytes, size_t size) {
    _cleanup_(ini_file_clear) struct ini_file file = {0};

    if (ini_file_parse(&file, "a.conf", bytes, size, &error) < 0)
        fail_msg("%s", error.text);
    assert_int_equal(file.count, 3);
    assert_string_equal(ini_file_find(&file, "pack", "cells")->value, "14");
    assert_string_equal(ini_file_find(&file, "pack", "line")->value, "ALERT#");
}

static void assert_reads(const char *text) {
    assert_reads_bytes(text, strlen(text));
}

static void assert_refused(const char *text, const char *message) {
    struct ini_file file;

    assert_int_equal(ini_file_parse(&file, "a.conf", text, strlen(text), &error), -EINVAL);
    assert_contains(error.text, message);
}

static void line_ends_marks_and_spaces_do_not_matter(void **state) {
    assert_reads("[pack]\ncells=14\nline=ALERT#");
    assert_reads("\xef\xbb\xbf[pack]\r\ncells = 14\r\nline = ALERT#\r\n\x1a");
    assert_reads("[pack]\rcells = 14\rline = ALERT#\r");
    assert_reads(" [ Pack ] \n\tCELLS\t=\t14 \n\n     Line : ALERT#\n");
    assert_reads("[pack]\ncells\xc2\xa0=\xc2\xa0"
                 "14\nline =\xa0"
                 "ALERT#\n");
    assert_reads("[pack]\ncells = \"14\"\nline = \xe2\x80\x9c"
                 "ALERT#\xe2\x80\x9d\n");
}

static void comments_of_any_kind_and_length_are_dropped(void **state) {
    static char text[30000];

    assert_reads("# top\n[pack] ; heading\ncells = 14;tight\nline = ALERT# # spaced\n");
    assert_reads("[pack]\ncells = 14# tight\n; 25 \xb0"
                 "C f\xfcr Zellen\nline = ALERT#\n");

    /* inih alone would read what lies beyond its 200 bytes as a new line. */
    snprintf(text, sizeof(text), ";%9000s cells = 9\n[pack]\ncells = 14 ; %0300d=1\nline = ALERT#",
             "", 0);
    assert_reads(text);
    snprintf(text, sizeof(text), "[pack]\ncells = 14%500s; far away\nline = ALERT#", "");
    assert_reads(text);
}

static void utf16_and_utf32_are_decoded_with_or_without_a_mark(void **state) {
    static const char text[] = "[pack]\r\ncells = 14 ; \xb0\r\nline = ALERT#\r\n";

    for (unsigned form = 0; form < 8; form++) {
        size_t width = form & 1 ? 4 : 2, size = 0;
        bool big = form & 2, marked = form & 4;
        uint8_t bytes[256];

        for (int i = marked ? -1 : 0; i < (int)strlen(text); i++) {
            uint32_t code = i < 0 ? 0xfeff : (uint8_t)text[i];

            for (size_t b = 0; b < width; b++)
                bytes[size++] = (uint8_t)(code >> 8 * (big ? width - 1 - b : b));
        }
        assert_reads_bytes(bytes, size);
    }
}

static void assert_value(const void *bytes, size_t size, const char *expected) {
    _cleanup_(ini_file_clear) struct ini_file file = {0};

    assert_int_equal(ini_file_parse(&file, "a.conf", bytes, size, &error), 0);
    assert_string_equal(ini_file_find(&file, "a", "b")->value, expected);
}

static void a_value_keeps_its_text(void **state) {
    static const char quoted[] = "[a]\nb = \"x  ; y # z = 1\" ; comment\n";
    static const char utf8[] = "[a]\nb = \U0001f50b.ini";
    static const uint_least16_t utf16[] = u"[a]\nb = \U0001f50b.ini";
    static const uint_least32_t utf32[] = U"[a]\nb = \U0001f50b.ini";

    assert_value(quoted, strlen(quoted), "x  ; y # z = 1");
    assert_value(utf8, strlen(utf8), "\xf0\x9f\x94\x8b.ini");
    assert_value(utf16, sizeof(utf16) - sizeof(*utf16), "\xf0\x9f\x94\x8b.ini");
    assert_value(utf32, sizeof(utf32) - sizeof(*utf32), "\xf0\x9f\x94\x8b.ini");
}

static void what_is_not_ini_is_refused_with_its_line(void **state) {
    char text[400];

    assert_refused("[pack]\n\ncells 14\n", "a.conf:3: expected \"key = value\"");
    assert_refused("[pack]\ncells = 14\n  16\n", "a.conf:3: expected");
    assert_refused("[pack\n", "a.conf:1: a heading is");
    assert_refused("[pack] cells = 14\n", "a.conf:1: a heading is");
    assert_refused("[pack]\n= 14\n", "a.conf:2: the key before '=' is missing");
    assert_refused("cells = 14\n", "a.conf:1: cells stands before any [section]");
    assert_refused("[pack]\ncells = 1\n[afe]\n[PACK]\nCells = 2\n",
                   "a.conf:5: [pack] cells is a duplicate of line 2");
    assert_refused("[pack]\n\x01\x02\n", "a.conf:2: this is binary data");
    snprintf(text, sizeof(text), "[pack]\ndevice = %0250d\n", 0);
    assert_refused(text, "a.conf:2: the line is longer than 190 bytes");
}

static void a_file_may_have_one_mib_and_no_more(void **state) {
    static const char start[] = "[pack]\ncells=14\nline=ALERT#\n;";
    _cleanup_free_ char *text = malloc(INI_FILE_BYTES_MAX + 1);
    struct ini_file file;

    memset(text, 'x', INI_FILE_BYTES_MAX + 1);
    memcpy(text, start, sizeof(start) - 1);
    assert_reads_bytes(text, INI_FILE_BYTES_MAX);
    assert_int_equal(ini_file_parse(&file, "a.conf", text, INI_FILE_BYTES_MAX + 1, &error), -EFBIG);
    assert_int_equal(ini_file_load(&file, "/dev/zero", &error), -EFBIG);
    assert_string_equal(error.text, "/dev/zero: the file is larger than the limit of 1 MiB");
    assert_int_equal(ini_file_load(&file, "/", &error), -EISDIR);
}

static double number(const char *text, struct range range) {
    double value;

    return parse_number(text, range, &value, &error) < 0 ? NAN : value;
}

static void numbers_take_either_decimal_mark_and_their_unit(void **state) {
    const struct range volts = {3.6, 4.35, "V"}, wide = {0.1, 2000, "Ah"};

    assert_near(number("4,2", volts), 4.2, 0);
    assert_near(number("+4.2 v", volts), 4.2, 0);
    assert_near(number("42e-1", volts), 4.2, 0);
    assert_near(number("0x2c", wide), 44, 0);
    assert_near(number("-5 \xc2\xb0"
                       "C",
                       (struct range){-20, 20, "C"}),
                -5, 0);

    assert_near(number("4,200", volts), 4.2, 0);
    assert_near(number("3,435", (struct range){2000, 5500}), 3435, 0);
    assert_near(number("0,500", wide), 0.5, 0);
    assert_true(isnan(number("1,500", wide)));
    assert_contains(error.text,
                    "is ambiguous: the comma may mark decimals or thousands; write 1.5 or 1500");

    static const char *const bad[] = {"", "nan", "inf", "4.2 mV", "4.2.1", "4,2,1", "4 2", "1e999"};
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        assert_true(isnan(number(bad[i], wide)));
}

static void a_whole_number_has_no_fraction(void **state) {
    const struct range range = {0, 127};
    double value;

    assert_int_equal(parse_whole("0x2c", range, &value, &error), 0);
    assert_near(value, 44, 0);
    assert_int_equal(parse_whole("128", range, &value, &error), -ERANGE);
    assert_int_equal(parse_whole("4,5", range, &value, &error), -EINVAL);
    assert_string_equal(error.text, "is not a whole number");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(line_ends_marks_and_spaces_do_not_matter),
        cmocka_unit_test(comments_of_any_kind_and_length_are_dropped),
        cmocka_unit_test(utf16_and_utf32_are_decoded_with_or_without_a_mark),
        cmocka_unit_test(a_value_keeps_its_text),
        cmocka_unit_test(what_is_not_ini_is_refused_with_its_line),
        cmocka_unit_test(a_file_may_have_one_mib_and_no_more),
        cmocka_unit_test(numbers_take_either_decimal_mark_and_their_unit),
        cmocka_unit_test(a_whole_number_has_no_fraction),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
