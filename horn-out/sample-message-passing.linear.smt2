; tests/cases/message-passing.ra
; Class: env(nocas, acyc)
; Form: linear Datalog, with a stack of 2
; unsat (the goal is derivable): the program is unsafe.
; sat (it is not): the program is safe for any number of env threads.
; etp and dtp are states of env and dis threads; emp and dmp are their messages.
; The parameters, which every atom shares, guess the dis threads' writes.
; tag 4 is etp_reader_line12
(set-logic HORN)

(declare-fun P_violation () Bool)
(declare-fun P_top_emp_data (Int Int Int Int) Bool)
(declare-fun P_top_emp_flag (Int Int Int Int Int) Bool)
(declare-fun P_top_etp_reader_line12 (Int Int Int) Bool)

; reader, line 11
(assert (forall ((v_message_view_data Int) (v_message_view_flag Int) (v_tag2 Int) (v_arg2_1 Int) (c_value Int))
  (=> (and (P_top_emp_flag c_value v_message_view_data v_message_view_flag v_tag2 v_arg2_1)
           (= c_value 1))
      (P_top_etp_reader_line12 v_message_view_data v_tag2 v_arg2_1))))

; assertion failed in reader, line 12
(assert (forall ((v_view_data Int) (v_message_value Int) (v_message_view_data Int) (v_view_data_2 Int) (c_tag2 Int))
  (=> (and (P_top_emp_data v_message_value v_message_view_data c_tag2 v_view_data)
           (and (= v_view_data_2 (ite (>= v_view_data v_message_view_data) v_view_data v_message_view_data)) (not (= v_message_value 42)) (= c_tag2 4)))
      P_violation)))

; assertion failed in reader, line 12; data is its initial value
(assert (forall ((v_view_data Int) (v_tag2 Int) (v_arg2_1 Int))
  (=> (and (P_top_etp_reader_line12 v_view_data v_tag2 v_arg2_1)
           (<= v_view_data 0))
      P_violation)))

; writer, lines 6 to 7
(assert (forall ((c_value Int) (c_view_data Int) (c_view_flag Int) (c_tag2 Int) (c_arg2_1 Int))
  (=> (and (= c_value 1) (= c_view_data 1) (= c_view_flag 1) (= c_tag2 0) (= c_arg2_1 0))
      (P_top_emp_flag c_value c_view_data c_view_flag c_tag2 c_arg2_1))))

; writer, line 6
(assert (forall ((v_waiting_view_data Int) (c_tag2 Int) (c_arg2_1 Int) (c_value Int) (c_view_data Int) (c_tag2_2 Int))
  (=> (and (P_top_etp_reader_line12 v_waiting_view_data c_tag2 c_arg2_1)
           (and (= c_tag2 0) (= c_arg2_1 0) (= c_value 42) (= c_view_data 1) (= c_tag2_2 4)))
      (P_top_emp_data c_value c_view_data c_tag2_2 v_waiting_view_data))))

; the query
(assert (forall ((v_unused Int))
  (=> P_violation
      false)))

(check-sat)
